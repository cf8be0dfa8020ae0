-- Ownership: how much of each company does a person own in the end, and who controls whom?
CREATE TABLE holding (owner VARCHAR, company VARCHAR, percent DECIMAL(5, 2));
INSERT INTO holding VALUES
    ('Ada', 'Alpha', 60), ('Bo', 'Alpha', 40),
    ('Alpha', 'Beta', 55), ('Bo', 'Beta', 45),
    ('Alpha', 'Gamma', 30), ('Beta', 'Gamma', 25), ('Bo', 'Gamma', 45);

-- Shares multiply along a chain of holdings, and the chains add up. A person is an owner whom nobody owns.
-- If two companies held each other, the call would fail and name them.
SELECT person, company, round(share, 9) AS share FROM datalog_eval('
    share(person, company, sum(to_float(p) / 100)) :- holding(person, company, p), !holding(_, person, _).
    share(person, company, sum(s * p / 100)) :- share(person, owner, s), holding(owner, company, p).
') AS share(person, company, share) ORDER BY ALL;

-- An owner controls a company if it has over half of the votes, with those of the companies that it controls.
-- The sum is only tested against a threshold, so companies may hold each other.
SELECT * FROM datalog_eval('
    votes(a, c, sum(p)) :- holding(a, c, p).
    votes(a, c, sum(p)) :- controls(a, b), holding(b, c, p), a != b.
    controls(a, c) :- votes(a, c, v), v > 50.
    ?- controls(owner, company).
') ORDER BY ALL;
