#!/bin/sh
exec sqlite3 -bail :memory: <<'SQL'
PRAGMA temp_store = MEMORY;
CREATE TABLE items(id INTEGER PRIMARY KEY, kind INTEGER, body TEXT);
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 120000)
INSERT INTO items SELECT i, i * 7919 % 1000, printf('%0400d', i * i) FROM n;
CREATE INDEX by_kind ON items(kind);
UPDATE items SET body = replace(body, '00', 'z') WHERE kind < 20;
DELETE FROM items WHERE kind = 500;
SELECT kind, count(*), sum(length(body)) FROM items WHERE kind % 100 = 0 GROUP BY kind;
SELECT hex(sha3_query('SELECT * FROM items'));
PRAGMA quick_check;
SQL
