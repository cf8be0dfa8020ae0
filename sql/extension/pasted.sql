-- The body of datalog_query and datalog_from_sql, and the text of datalog_query_sql. As in call.sql, DuckDB binds it
-- from top to bottom: two branches answer the translation's questions, and the optimiser then drops them.
SELECT * EXCLUDE (__datalog_asked) FROM (
    SELECT false AS __datalog_asked FROM $unbound __datalog_paste($runs, encode(($query)::VARCHAR)) WHERE false
    UNION ALL
    SELECT false FROM query(__datalog_ask(true)) WHERE false
    UNION ALL BY NAME
    FROM query(__datalog_pasted({'runs': $runs $options}))
)
