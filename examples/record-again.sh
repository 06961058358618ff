#!/bin/sh
# Makes recorded-run/ anew, with the built-in Agent. No language model is involved.
set -eu
cd "$(dirname "$0")"
rm -rf recorded-run
harness run small-case.yaml --agent builtin --protocol paper --sandbox bubblewrap --out recorded-run

# Left out to keep it small: `harness report` rebuilds them.
cd recorded-run
rm -rf report.html figures .lock
