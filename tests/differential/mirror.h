/* Sends the same requests to two servers, in pipelined batches, and compares their replies. After
 * the first difference it does nothing more until it is reset. */
#ifndef TESTS_DIFFERENTIAL_MIRROR_H
#define TESTS_DIFFERENTIAL_MIRROR_H

#include "tests/differential/episode.h"
#include "tests/support/wire.h"

enum side { SUBJECT, ORACLE, SIDE_COUNT };
enum { INSPECTOR = CLIENT_COUNT, CONNECTION_COUNT };

struct mirror {
    struct test_server *servers[SIDE_COUNT];
    struct wire *wires[CONNECTION_COUNT][SIDE_COUNT];
    int patience; /* seconds */

    struct tape requests;                 /* all since the reset, end to end */
    struct tape entries;                  /* a struct entry for each */
    size_t settled;                       /* how many of them have been answered */
    struct tape queued[CONNECTION_COUNT]; /* the entries that await EXEC */

    struct resp replies[SIDE_COUNT]; /* the latest */
    struct tape witness;
    bool keys_may_linger;
    struct tape difference; /* in words; empty while there is none */
    bool lost_subject;      /* the difference is that it did not answer */
    size_t errors;          /* among all replies ever, to show what the generator achieves */
    size_t compared;
};

/* Empties both servers, and leaves each connection new and speaking `protocol`. */
void mirror_reset(struct mirror *mirror, int protocol);
void mirror_close(struct mirror *mirror);

void mirror_add(struct mirror *mirror, unsigned connection, struct bytes request, enum rule rule);
/* The same, and the reply becomes the witness for the next. */
void mirror_add_witness(struct mirror *mirror, unsigned connection, struct bytes request,
                        enum rule rule);
/* Sends and compares all that has been added. False if there is a difference. */
bool mirror_settle(struct mirror *mirror);
/* Whether the batch is due to be settled, before more is added for `connection`. */
bool mirror_is_due(const struct mirror *mirror, unsigned connection);

/* A request to one side, after settling. Its reply is not compared, but becomes the latest. */
bool mirror_ask(struct mirror *mirror, unsigned connection, enum side side, struct bytes request);
/* Records that the latest request led to these two values. */
void mirror_differ(struct mirror *mirror, const char *what, struct bytes actual,
                   struct bytes wanted);

/* Writes the requests that led to the difference, and the difference. */
void mirror_explain(const struct mirror *mirror, struct tape *out);

#endif
