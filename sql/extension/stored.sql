-- Hands a call the tables and views that some names could mean, each as its name, its width and its definition. A view
-- over a program is left out, since it most likely holds this one's result. It returns no row.
SELECT false AS __delivered FROM (
    SELECT list(name || chr(0) || coalesce(column_count::VARCHAR, '') || chr(0) || definition) AS tables FROM (
        SELECT column_count, definition, lower(unnest([
            CASE WHEN temporary OR database_name = current_database() AND schema_name IN ('main', current_schema()) THEN own END,
            schema_name || '.' || own, database_name || '.' || own, database_name || '.' || schema_name || '.' || own
        ])) AS name
        FROM (
            SELECT database_name, schema_name, table_name AS own, temporary, column_count, coalesce(sql, '') AS definition
            FROM system.main.duckdb_tables()
            UNION ALL
            SELECT database_name, schema_name, view_name, temporary, column_count, '' FROM system.main.duckdb_views()
            WHERE NOT internal AND NOT contains(lower(coalesce(sql, '')), 'datalog_')
        )
    ) WHERE name IN ($names)
) WHERE __datalog_stored($call, tables)
