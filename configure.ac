AC_INIT([Larder], [0.1.0], [], [larder])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([m4])
AM_INIT_AUTOMAKE([1.16 foreign subdir-objects -Wall])
AM_SILENT_RULES([yes])

AC_PROG_CC
AM_PROG_AR
LT_INIT([pic-only])
AM_CONDITIONAL([SHARED_LIBRARY], [test "$enable_shared" = yes])
AC_SUBST([enable_shared])
AC_CHECK_TOOL([OBJCOPY], [objcopy])
AS_IF([test -z "$OBJCOPY"], [AC_MSG_ERROR([objcopy is missing (Debian package: binutils)])])
PKG_PROG_PKG_CONFIG

dnl LARDER_REQUIRE(PREFIX, pkg-config module, Debian package)
AC_DEFUN([LARDER_REQUIRE],
  [PKG_CHECK_MODULES([$1], [$2], [],
    [AC_MSG_ERROR([the library $2 is missing (Debian package: $3)])])])

LARDER_REQUIRE([EVENT], [libevent_core >= 2.1], [libevent-dev])
LARDER_REQUIRE([URCU], [liburcu-qsbr >= 0.13], [liburcu-dev])
LARDER_REQUIRE([XXHASH], [libxxhash >= 0.8], [libxxhash-dev])
LARDER_REQUIRE([LZF], [liblzf], [liblzf-dev])
LARDER_REQUIRE([URING], [liburing >= 2.2], [liburing-dev])

AC_ARG_ENABLE([tests],
  [AS_HELP_STRING([--disable-tests], [do not require the libraries that only tests use])],
  [], [enable_tests=yes])
AS_IF([test "$enable_tests" = yes], [
  LARDER_REQUIRE([CMOCKA], [cmocka], [libcmocka-dev])
  LARDER_REQUIRE([URCU_CDS], [liburcu-cds], [liburcu-dev])
  LARDER_REQUIRE([HIREDIS], [hiredis], [libhiredis-dev])
])
dnl Test programs send their allocations through tests/support/faults.c.
AC_SUBST([FAULT_FLAGS], ['-Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--undefined=__wrap_malloc'])
AM_CONDITIONAL([TESTS_ENABLED], [test "$enable_tests" = yes])

AC_ARG_WITH([sanitizer],
  [AS_HELP_STRING([--with-sanitizer=LIST], [build with -fsanitize=LIST and assertions])],
  [], [with_sanitizer=no])
AS_IF([test "$with_sanitizer" != no], [
  SANITIZER_FLAGS="-fsanitize=$with_sanitizer -fno-sanitize-recover=all -fno-omit-frame-pointer"
  : "${with_allocator=system}" "${enable_assertions=yes}"
])
AC_SUBST([SANITIZER_FLAGS])
AM_CONDITIONAL([SANITIZED], [test "$with_sanitizer" != no])

AC_ARG_ENABLE([assertions],
  [AS_HELP_STRING([--enable-assertions], [check preconditions at run time])])
AS_IF([test "$enable_assertions" != yes], [ASSERTION_FLAGS=-DNDEBUG])
AC_SUBST([ASSERTION_FLAGS])

AC_ARG_WITH([allocator],
  [AS_HELP_STRING([--with-allocator=jemalloc|system], [the server binary's malloc @<:@jemalloc@:>@])],
  [], [with_allocator=jemalloc])
AS_CASE([$with_allocator],
  [jemalloc], [
    LARDER_REQUIRE([ALLOCATOR], [jemalloc >= 5], [libjemalloc-dev])
    AC_DEFINE([HAVE_JEMALLOC], [1], [The server binary is linked with jemalloc.])],
  [system], [],
  [AC_MSG_ERROR([--with-allocator takes jemalloc or system, not $with_allocator])])

dnl The trie indexes by popcount, which is one instruction from x86-64-v2 on.
AS_CASE([$host_cpu], [x86_64], [MACHINE_FLAGS=-march=x86-64-v2])
AC_SUBST([MACHINE_FLAGS])

dnl The objects also hold machine code, so that the many test programs can link without LTO.
AC_ARG_ENABLE([lto],
  [AS_HELP_STRING([--disable-lto], [do not optimise across files; implied by assertions])],
  [], [AS_IF([test "$enable_assertions" = yes], [enable_lto=no], [enable_lto=yes])])
AS_IF([test "$enable_lto" = yes], [
  AC_MSG_CHECKING([whether $CC has GCC's link-time optimisation])
  plain_flags=$CFLAGS
  CFLAGS="$CFLAGS -Werror -flto=auto -ffat-lto-objects -fuse-linker-plugin"
  AC_LINK_IFELSE([AC_LANG_PROGRAM([[
#ifdef __clang__
#error
#endif]])], [], [enable_lto=no])
  CFLAGS=$plain_flags
  AC_MSG_RESULT([$enable_lto])
])
AM_CONDITIONAL([LTO], [test "$enable_lto" = yes])

AC_CONFIG_HEADERS([config.h])
AC_CONFIG_FILES([Makefile])
AC_OUTPUT
