/* What SCAN, HSCAN, SSCAN and ZSCAN share: their arguments, and the frame of their reply. */
#ifndef SERVER_COMMANDS_SCAN_H
#define SERVER_COMMANDS_SCAN_H

#include "server/call.h"

struct scan {
    uint64_t cursor;
    size_t budget;        /* COUNT */
    struct bytes pattern; /* MATCH, or "*" */
    struct bytes type;    /* TYPE, which only SCAN takes; its data is NULL if there is none */
    size_t start, items;  /* of the reply */
};

/* Redis checks the cursor before it looks at a key, and the options after. */
bool scan_parse_cursor(struct call *call, size_t position, struct scan *scan);
bool scan_parse_options(struct call *call, size_t first, struct scan *scan);

/* After scan_parse_cursor(), write the items and count them in `items`. Then this completes the
 * reply. HAMT_CURSOR_END is sent as 0. */
void scan_finish(struct call *call, const struct scan *scan, uint64_t next_cursor);

#endif
