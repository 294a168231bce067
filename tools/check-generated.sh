#!/bin/sh
# Fails if `make generate` would change anything.
set -eu
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
cp -R DESCRIPTION NAMESPACE R man src tools "$copy"
(cd "$copy" && Rscript tools/generate.R)
for path in NAMESPACE man src; do
  diff -r "$path" "$copy/$path" || { echo "Run 'make generate'." >&2; exit 1; }
done
