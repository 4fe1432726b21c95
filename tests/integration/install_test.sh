#!/bin/bash
# Installs into a scratch folder, and uses the result as the docs say. `make check` runs it.
set -euo pipefail

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
prefix=$scratch/prefix
read -ra compile <<<"$LARDER_CC -std=c99 -Wall -Wextra -Werror"
export PKG_CONFIG_PATH=$prefix/lib/pkgconfig${PKG_CONFIG_PATH:+:$PKG_CONFIG_PATH}

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# Every folder is given, so that nothing lands where configure was told to put it.
make_in_prefix() {
    MAKEFLAGS='' make --silent "$1" DESTDIR='' prefix="$prefix" bindir="$prefix/bin" \
        libdir="$prefix/lib" includedir="$prefix/include" sysconfdir="$prefix/etc" \
        mandir="$prefix/man" docdir="$prefix/doc" >/dev/null
}

block_in_docs() {
    awk -v fence="\`\`\`$1" '/^```/ { inside = $0 == fence; next } inside' \
        "$LARDER_SOURCE/docs/embedding.md"
}

# Arguments: nm's.
exports_only_its_own_names() {
    nm --defined-only --extern-only --format=just-symbols "$@" >"$scratch/names"
    grep -qx larder_open "$scratch/names" || fail "$* lacks larder_open"
    ! grep -Ev '^(larder_.*|.*\.o:|)$' "$scratch/names" || fail "$* exports other names"
    nm --undefined-only --format=just-symbols "$@" >"$scratch/names"
    ! grep -Ex '(exit|signal|sigaction|chdir)(@.*)?' "$scratch/names" ||
        fail "$* calls what only the host program may"
}

# Argument: the compiler's flags, as one word.
example_prints_what_the_docs_say() {
    local flags
    read -ra flags <<<"$1"
    "${compile[@]}" -o "$scratch/example" "$scratch/example.c" "${flags[@]}"
    (cd "$scratch" && LD_LIBRARY_PATH=$prefix/lib ./example) >"$scratch/output"
    block_in_docs text | diff - "$scratch/output"
}

make_in_prefix install
block_in_docs c >"$scratch/example.c"

exports_only_its_own_names "$prefix/lib/liblarder.a"
example_prints_what_the_docs_say \
    "$(pkg-config --cflags --static --libs larder | sed 's/-llarder/-l:liblarder.a/')"
if [[ $LARDER_SHARED == yes ]]; then
    exports_only_its_own_names --dynamic "$prefix/lib/liblarder.so"
    readelf --dynamic "$prefix/lib/liblarder.so" | grep NODELETE || fail "it can be unloaded"
    example_prints_what_the_docs_say "$(pkg-config --cflags --libs larder)"
fi

[[ $("$prefix/bin/larder-server" --version) == "Larder $(pkg-config --modversion larder)" ]] ||
    fail "the installed server and larder.pc disagree on the version"
grep -q "^ExecStart=$prefix/bin/larder-server $prefix/etc/larder/larder.conf " \
    "$prefix/lib/systemd/system/larder.service" || fail "the unit starts something else"
grep -qF "$prefix/etc/larder/larder.conf" "$prefix/man/man1/larder-server.1" ||
    fail "the man page does not name the config file"

echo "port 1234" >>"$prefix/etc/larder/larder.conf"
make_in_prefix install
make_in_prefix uninstall
grep -qx "port 1234" "$prefix/etc/larder/larder.conf" || fail "an edited config file was lost"
[[ $(find "$prefix" ! -type d) == "$prefix/etc/larder/larder.conf" ]] ||
    fail "uninstalling left files behind"
