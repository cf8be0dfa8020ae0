-- Direct flights, in an ordinary table.
CREATE TABLE route (src VARCHAR, dst VARCHAR, minutes INTEGER);
INSERT INTO route VALUES
    ('AMS', 'LHR', 80), ('LHR', 'JFK', 480), ('AMS', 'JFK', 600), ('JFK', 'SFO', 390),
    ('SFO', 'AMS', 630), ('SFO', 'HNL', 330), ('SYD', 'HNL', 590);

-- The quickest way from Amsterdam to everywhere, although the routes have a cycle.
SELECT * FROM datalog_eval('
    quickest(airport, min(minutes)) :- route("AMS", airport, minutes).
    quickest(b, min(t + m)) :- quickest(a, t), route(a, b, m).
') ORDER BY minutes;

-- A million edges in 100,000 chains: their closure, counted.
CREATE TABLE edge AS SELECT n AS src, n + 1 AS dst FROM range(1100000) t(n) WHERE n % 11 < 10;
SELECT count(*) AS paths FROM datalog_eval('
    path(x, y) :- edge(x, y).
    path(x, z) :- path(x, y), edge(y, z).
');

-- How that program is split among the workers.
SELECT relations, class, strategy, reason FROM datalog_explain('
    path(x, y) :- edge(x, y).
    path(x, z) :- path(x, y), edge(y, z).
');
