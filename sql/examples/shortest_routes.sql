-- Shortest routes over a rail network with cycles.
CREATE TABLE track (a VARCHAR, b VARCHAR, minutes INTEGER);
INSERT INTO track VALUES
    ('Amsterdam', 'Brussels', 110), ('Brussels', 'Paris', 85), ('Amsterdam', 'Cologne', 160),
    ('Brussels', 'Cologne', 110), ('Cologne', 'Frankfurt', 65), ('Paris', 'Frankfurt', 230),
    ('Frankfurt', 'Zurich', 235), ('Paris', 'Zurich', 245);

-- The least time from Amsterdam to each city, with the stops of a route that takes that time.
SELECT * FROM datalog_eval('
    link(a, b, m) :- track(a, b, m) ; track(b, a, m).

    route(city, min(0), arg_min(list_value(city))) :- origin(city).
    route(b, min(t + m), arg_min(list_append(stops, b))) :- route(a, t, stops), link(a, b, m).
', params => {'origin': 'Amsterdam'}) AS route(city, minutes, stops) ORDER BY minutes;
