#!/bin/sh
# Runs R CMD check on the package, with the extensions in build/. It fails on a warning too.
set -eu
package=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# The check would download CRAN's and Bioconductor's indexes, so it gets an empty repository instead.
mkdir -p repository/src/contrib
: >repository/src/contrib/PACKAGES
echo "options(repos = sapply(c('CRAN', 'BioCsoft', 'BioCann', 'BioCexp'), function(name) 'file://$work/repository'))" >profile.R
export R_PROFILE_USER="$work/profile.R" LOADSHARE_BUILD="$package/../../build" _R_CHECK_PKG_SIZES_=false

R CMD build "$package"
R CMD check --no-manual loadshare_*.tar.gz
! grep -q '^Status:.*WARNING' loadshare.Rcheck/00check.log
