-- The body of datalog_eval, datalog_explain and datalog_profile. DuckDB binds it from top to bottom:
-- the first branch reads the program and learns its inputs' columns, and the optimiser then drops
-- it; the second reads the inputs and returns the result.
SELECT * EXCLUDE (__datalog) FROM (
    SELECT false AS __datalog
    FROM __datalog_open($program), query(__datalog_probe('$mode', {
        'host_threads': current_setting('threads'), 'host_memory': current_setting('memory_limit'),
        'relation': relation, 'workers': workers, 'strategy': strategy, 'inputs': inputs, 'params': params,
        'part': part, 'memory_limit': memory_limit, 'max_iterations': max_iterations, 'demand': demand
    }))
    WHERE false
    UNION ALL BY NAME
    FROM query(__datalog_plan())
)
