-- The body of datalog_eval, datalog_explain and datalog_profile, and the text of datalog_sql. DuckDB
-- binds it from top to bottom: the first part reads the program and learns its inputs' columns, and
-- the optimiser then drops it; the second is query(__datalog_plan()), which reads the inputs and returns the result.
SELECT * EXCLUDE (__datalog) FROM ((
    SELECT false AS __datalog
    FROM $unbound __datalog_open($program), query(__datalog_probe($mode, {
        'host_threads': current_setting('threads'), 'host_memory': current_setting('memory_limit'),
        'host_spill': current_setting('max_temp_directory_size'), $options
    }))
    WHERE false
) $then_plan)
