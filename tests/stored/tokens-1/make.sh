#!/bin/sh
# How this folder was made, by the release of format 1. Never remake it with a later one.
#
#     git archive 399fb22 | tar -x -C OLD && cd OLD && sh PATH/TO/make.sh
#
# The tokens in issued.tsv open nothing but the consoles that tests start on this file.
set -eu
here=$(dirname "$0")
export MAKEWHOLE_TOKENS_FILE="$here/tokens.json" PYTHONPATH=.
issue() { printf '%s\t%s\n' "$1" "$(python -m makewhole token "$@")"; }
{
    issue desk --role operator
    issue prometheus --role read-only
    issue genco --role participant --customer OUR_CO --customer OUR_LSE
} > "$here/issued.tsv"
python -m makewhole token > "$here/listed.tsv"
