ACLOCAL_AMFLAGS = -I m4

WARNINGS = -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes
AM_CPPFLAGS = -D_GNU_SOURCE -I$(top_srcdir) $(ASSERTION_FLAGS) \
	$(EVENT_CFLAGS) $(URCU_CFLAGS) $(XXHASH_CFLAGS) $(LZF_CFLAGS) $(URING_CFLAGS)
AM_CFLAGS = -std=c11 -pthread -fvisibility=hidden $(WARNINGS) $(MACHINE_FLAGS) $(SANITIZER_FLAGS)
AM_LDFLAGS = -pthread $(SANITIZER_FLAGS) $(NO_LTO_FLAGS)

# The server is optimised across files. The libraries and the tests use the plain code.
if LTO
LTO_COMPILE_FLAGS = -flto=auto -ffat-lto-objects
LTO_FLAGS = -flto=auto
NO_LTO_FLAGS = -fno-lto
endif

bin_PROGRAMS =
check_PROGRAMS =
check_LTLIBRARIES =
EXTRA_PROGRAMS =
EXTRA_DIST = quickstart scripts/install-packages
CLEANFILES =
TESTS =

# Everything but main(): the server, the installed library and the tests all link this.
noinst_LTLIBRARIES = libcore.la
libcore_la_SOURCES =
libcore_la_CFLAGS = $(AM_CFLAGS) $(LTO_COMPILE_FLAGS)
libcore_la_LIBADD = $(EVENT_LIBS) $(URCU_LIBS) $(LZF_LIBS) $(URING_LIBS) -lm

include base/local.am
include protocol/local.am
include store/local.am
include server/local.am
include install.am
if TESTS_ENABLED
include tests/local.am
endif
