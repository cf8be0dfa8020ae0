-- Access rights: people are in nested groups, documents are in nested folders, and a denial beats any grant.
CREATE TABLE person (name VARCHAR);
INSERT INTO person VALUES ('ana'), ('ben'), ('cy');

CREATE TABLE membership (member VARCHAR, team VARCHAR);
INSERT INTO membership VALUES
    ('ana', 'backend'), ('ben', 'contractors'), ('cy', 'finance'),
    ('contractors', 'backend'), ('backend', 'engineering'), ('engineering', 'staff'), ('finance', 'staff');

CREATE TABLE entry (name VARCHAR, folder VARCHAR, is_document BOOLEAN);
INSERT INTO entry VALUES
    ('handbook.pdf', 'public', true), ('design.md', 'code', true),
    ('secrets', 'code', false), ('keys.txt', 'secrets', true), ('budget.xlsx', 'accounts', true);

CREATE TABLE permission (principal VARCHAR, resource VARCHAR, effect VARCHAR);
INSERT INTO permission VALUES
    ('staff', 'public', 'grant'), ('engineering', 'code', 'grant'), ('finance', 'accounts', 'grant'),
    ('contractors', 'secrets', 'deny');

SELECT * FROM datalog_eval('
    acts_as(who, who) :- person(who).
    acts_as(who, team) :- acts_as(who, member), membership(member, team).

    applies(who, resource, effect) :- acts_as(who, principal), permission(principal, resource, effect).
    applies(who, name, effect) :- applies(who, folder, effect), entry(name, folder, _).

    can_read(who, name) :- applies(who, name, "grant"), document(name), not applies(who, name, "deny").
', inputs => {'document': 'SELECT name FROM entry WHERE is_document'}) ORDER BY who, name;
