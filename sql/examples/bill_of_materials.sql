-- Bill of materials: how many of each bought part go into one bicycle, and what does it cost?
CREATE TABLE component (assembly VARCHAR, item VARCHAR, quantity INTEGER);
INSERT INTO component VALUES
    ('bicycle', 'frame', 1), ('bicycle', 'wheel', 2), ('bicycle', 'bolt', 4),
    ('wheel', 'spoke', 32), ('wheel', 'hub', 1),
    ('hub', 'bearing', 2), ('hub', 'bolt', 2),
    ('trailer', 'wheel', 2);

CREATE TABLE price (item VARCHAR, cents INTEGER);
INSERT INTO price VALUES ('frame', 24000), ('spoke', 45), ('bearing', 350), ('bolt', 10);

-- Relations are sets, so each use keeps its path: four bolts by one way and four by another are eight.
SELECT * FROM datalog_eval('
    uses(item, item, quantity) :- product(p), component(p, item, quantity).
    uses(item, cat(path, "/", item), n * quantity) :- uses(a, path, n), component(a, item, quantity).
    bought(item, sum(n), sum(n * cents)) :- uses(item, path, n), price(item, cents).
', params => {'product': 'bicycle'}) AS bought(item, quantity, cents) ORDER BY item;

-- Where used: everything that a recall of bearings touches.
SELECT * FROM datalog_eval('
    inside(item, assembly) :- component(assembly, item, _).
    inside(item, outer) :- inside(item, assembly), component(outer, assembly, _).
    ?- inside("bearing", assembly).
') ORDER BY assembly;
