-- The body of datalog_create_views_sql. A schema that has the name of a database is not created: the
-- views then go to that database, and a schema of the same name would make every use of it ambiguous.
SELECT sql FROM (
    SELECT sql, row_number() OVER () AS place
    FROM $unbound __datalog_views($program, "schema"::TEXT, "replace"::BOOL, "tables"::BOOL)
)
WHERE lower(sql) NOT IN (
    SELECT lower('CREATE SCHEMA IF NOT EXISTS "' || replace(database_name, '"', '""') || '";') FROM duckdb_databases()
)
ORDER BY place
