#!/bin/sh
exec node - <<'JAVASCRIPT'
const { createHash } = require("node:crypto");
const { execSync } = require("node:child_process");

const rows = [];
for (let i = 0; i < 60000; i++) {
  rows.push({ id: i, name: `row ${i}`, values: Array.from({ length: 200 }, (_, j) => i ^ j) });
}
console.log(execSync("echo a child ran").toString().trim());
const digest = createHash("sha256");
for (const row of rows) {
  digest.update(`${row.name} ${row.values.reduce((sum, value) => sum + value)}`);
}
console.log(digest.digest("hex"));
JAVASCRIPT
