#!/bin/sh
# R CMD check --as-cran on the built tarball, without the checks that need a network.
set -eu
cd .build
_R_CHECK_CRAN_INCOMING_=false _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false \
  R CMD check --as-cran --no-manual dirmag_*.tar.gz
grep -qx 'Status: OK' dirmag.Rcheck/00check.log
