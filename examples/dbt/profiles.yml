org_chart:
  target: local
  outputs:
    local:
      type: duckdb
      path: org_chart.duckdb
      plugins:
        - module: loadshare.dbt
