-- Shortest routes over a rail network with cycles.
CREATE TABLE track (a VARCHAR, b VARCHAR, minutes INTEGER);
INSERT INTO track VALUES
    ('Amsterdam', 'Brussels', 110), ('Brussels', 'Paris', 85), ('Amsterdam', 'Cologne', 160),
    ('Brussels', 'Cologne', 110), ('Cologne', 'Frankfurt', 65), ('Paris', 'Frankfurt', 230),
    ('Frankfurt', 'Zurich', 235), ('Paris', 'Zurich', 245);

-- The least time from Amsterdam to each city, and the stop before it on the way.
SELECT * FROM datalog_eval('
    link(a, b, m) :- track(a, b, m).
    link(b, a, m) :- track(a, b, m).

    quickest(city, min(0)) :- origin(city).
    quickest(b, min(t + m)) :- quickest(a, t), link(a, b, m).

    route(city, minutes, via) :- quickest(city, minutes), link(via, city, m), quickest(via, t), t + m = minutes.
', params => {'origin': 'Amsterdam'}) ORDER BY minutes;
