-- Data lineage: which columns are computed from which.
CREATE TABLE derivation (source VARCHAR, target VARCHAR, transform VARCHAR);
INSERT INTO derivation VALUES
    ('raw.users.email', 'staging.users.email', 'copy'),
    ('staging.users.email', 'marts.customers.contact', 'copy'),
    ('staging.users.email', 'marts.customers.key', 'hash'),
    ('marts.customers.key', 'reports.churn.customer', 'copy'),
    ('marts.customers.contact', 'reports.campaign.recipient', 'copy'),
    ('raw.orders.amount', 'marts.customers.revenue', 'sum'),
    ('marts.customers.revenue', 'reports.churn.revenue', 'copy');

-- What breaks if a column changes, and how many steps away is it?
SELECT * FROM datalog_eval('
    affected(target, min(1)) :- changed(source), derivation(source, target, _).
    affected(target, min(steps + 1)) :- affected(source, steps), derivation(source, target, _).
', params => {'changed': 'raw.orders.amount'}) AS affected(name, steps) ORDER BY steps;

-- Which reports show personal data that no step has hashed?
SELECT * FROM datalog_eval('
    exposed(name) :- personal(name).
    exposed(target) :- exposed(source), derivation(source, target, transform), transform != "hash".
', params => {'personal': ['raw.users.email', 'raw.users.phone']}) WHERE name LIKE 'reports.%';
