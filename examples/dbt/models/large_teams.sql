-- A view, which other programs can read in turn. `inputs` keeps dbt's lineage too.
{{ config(materialized='view') }}

SELECT * FROM datalog_eval('large(manager) :- team(manager, people), people > 2.', inputs => {
    'team': '{{ ref("team_sizes") }}'
})
