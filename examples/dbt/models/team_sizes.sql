-- How many people report to each manager, at any depth. A CTE is an input like any table.
WITH employee AS (SELECT name, manager FROM {{ ref('employees') }})

SELECT * FROM datalog_eval('
    reports_to(person, boss) :- employee(person, boss), boss is not null.
    reports_to(person, boss) :- reports_to(person, middle), reports_to(middle, boss).
    team(boss, count(person)) :- reports_to(person, boss).
') AS team(manager, people)
