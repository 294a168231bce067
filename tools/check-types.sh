#!/bin/sh
# Compiler warnings as errors, clang-tidy, the layering, and the symbols that newer R refuses.
set -eu
flags="-Isrc -isystem $(Rscript -e 'cat(R.home("include"))')"
flags="$flags $(sed -n 's/^PKG_CPPFLAGS = -I. //p' src/Makevars)"
warnings="-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wstrict-prototypes -Wmissing-prototypes"
sources=$(find src -name '*.c')

for compiler in "gcc -std=gnu11" "gcc -std=gnu2x" "clang -std=gnu2x"; do
  echo "$compiler"
  echo "$sources" | xargs -P 2 -n 1 $compiler -O2 -Werror $warnings $flags -c -o /dev/null
done
echo "clang-tidy"
echo "$sources" | xargs -P 2 -I FILE clang-tidy --quiet FILE -- $flags 2>.build/tidy.log

if grep -rlE 'Rinternals\.h|"bridge/' src --include='*.[ch]' | grep -vE '^src/(bridge/|init\.c)'; then
  echo "Only src/bridge may use R's API." >&2
  exit 1
fi
refused='ATTRIB|SET_ATTRIB|DATAPTR|STRING_PTR|VECTOR_PTR|SETLENGTH|SET_TRUELENGTH|TRUELENGTH|LEVELS'
refused="$refused|NAMED|SET_TYPEOF|SET_OBJECT|OBJECT|Rf_findVar|Rf_findVarInFrame|ENCLOS|BODY|CLOENV"
symbols=$(nm -u .build/library/dirmag/libs/dirmag.so)
if echo "$symbols" | grep -wE "$refused"; then
  echo "Newer versions of R refuse these symbols." >&2
  exit 1
fi
