-- Circular imports: a shortest cycle through each module that is on one, as a list.
CREATE TABLE imports (module VARCHAR, imported VARCHAR);
INSERT INTO imports VALUES
    ('app', 'orders'), ('orders', 'billing'), ('billing', 'users'), ('users', 'orders'),
    ('billing', 'tax'), ('tax', 'billing'), ('users', 'log');

-- `reach(m, m)` finds the modules that are on cycles without listing pairs, and only those start a search.
SELECT * FROM datalog_eval('
    reach(a, b) :- imports(a, b) ; reach(a, c), imports(c, b).

    way(m, b, min(1), arg_min(list_value(m, b))) :- reach(m, m), imports(m, b).
    way(m, b, min(n + 1), arg_min(list_append(path, b))) :- way(m, a, n, path), imports(a, b).
    ?- way(module, module, _, cycle).
') ORDER BY module;
