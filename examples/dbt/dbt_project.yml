name: org_chart
version: "1.0.0"
profile: org_chart

flags:
  send_anonymous_usage_stats: false

models:
  org_chart:
    +materialized: table
