-- Bill of materials: what does an order take of each part, and what does each assembly cost?
CREATE TABLE component (assembly VARCHAR, item VARCHAR, quantity INTEGER);
INSERT INTO component VALUES
    ('bicycle', 'frame', 1), ('bicycle', 'wheel', 2), ('bicycle', 'bolt', 4),
    ('wheel', 'spoke', 16), ('wheel', 'spoke', 16), ('wheel', 'hub', 1),
    ('hub', 'bearing', 2), ('hub', 'bolt', 2),
    ('trailer', 'wheel', 2);

CREATE TABLE price (item VARCHAR, amount DECIMAL(10, 2));
INSERT INTO price VALUES ('frame', 240.00), ('spoke', 0.45), ('bearing', 3.50), ('bolt', 0.10);

CREATE TABLE ordered (item VARCHAR, quantity INTEGER);
INSERT INTO ordered VALUES ('bicycle', 3), ('trailer', 1);

-- Down the bill. A part that several assemblies share is added up once, before its own parts are.
-- `.bag` makes equal lines each count, as the two lines of spokes must.
SELECT * FROM datalog_eval('
    .bag component, ordered
    need(item, sum(n)) :- ordered(item, n).
    need(item, sum(n * quantity)) :- need(assembly, n), component(assembly, item, quantity).
') AS need(item, quantity) ORDER BY item;

-- Up the bill, exact to the cent.
SELECT * FROM datalog_eval('
    .bag component
    cost(item, sum(amount)) :- price(item, amount).
    cost(assembly, sum(c * quantity)) :- cost(item, c), component(assembly, item, quantity).
') AS cost(item, amount) ORDER BY item;

-- Where used: everything that a recall of bearings touches.
SELECT * FROM datalog_eval('
    inside(item, assembly) :- component(assembly, item, _).
    inside(item, outer) :- inside(item, assembly), component(outer, assembly, _).
    ?- inside("bearing", assembly).
') ORDER BY assembly;
