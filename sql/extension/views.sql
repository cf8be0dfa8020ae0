-- The body of datalog_create_views_sql. As in call.sql, the first branch only reads the program. A schema
-- that has the name of a database is not created: the views then go to that database, and a schema of the
-- same name would make every use of it ambiguous.
SELECT sql FROM (
    SELECT 0 AS place FROM $unbound __datalog_open($program) WHERE false
    UNION ALL BY NAME
    FROM query(__datalog_views({'schema': "schema"::TEXT, 'replace': "replace"::BOOL, 'tables': "tables"::BOOL, $options}))
)
WHERE lower(sql) NOT IN (
    SELECT lower('CREATE SCHEMA IF NOT EXISTS "' || replace(database_name, '"', '""') || '";') FROM duckdb_databases()
)
ORDER BY place
