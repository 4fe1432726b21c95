/* Scenarios for the three structures: a script to run before, one for each thread, and one to run
 * after. tests/support/subject_*.c explain the calls, and which keys share a path in the trie. */
#include "tests/schedule/explore.h"

#include "store/hamt.h"
#include "store/queue_segment.h"

_Static_assert(HAMT_SPARSE_LIMIT == 12, "the scenarios of a dense branch count on it");

static const struct scenario trie_scenarios[] = {
    {"two inserts into an empty trie", {"", {"+0 ?32", "+32 ?0"}, "s"}},
    {"two inserts of one key", {"+0 +1", {"+5 -5", "+5 ?5"}, "s"}},
    {"two inserts grow one branch", {"+0 +1", {"+3 ?4", "+4 ?3"}, "s"}},
    {"a leaf is replaced while its branch is copied", {"+0 +1 +3", {"+4", "=1 =0"}, "?0 ?1 s"}},
    {"a child grows while its parent is copied", {"+0 +32 +3", {"+4", "+33", "?32 ?33"}, "s"}},
    {"a branch becomes dense", {"+0..11", {"+12", "+13 -3"}, "s"}},
    {"a dense branch becomes sparse", {"+0..12 -9..12", {"-8", "+20 =0"}, "?0 s"}},
    {"an insert into a branch that contracts", {"+0 +32 +3", {"-32", "+33 ?0"}, "s"}},
    {"a chain contracts under a reader", {"+1 +48 +3", {"-48", "?1 s"}, "s"}},
    {"two removals empty a chain", {"+1 +48", {"-1", "-48"}, "s"}},
    {"three removals empty two levels", {"+0 +32 +3", {"-0", "-32", "-3"}, "s"}},
    {"two keys fork one leaf", {"+1 +3", {"+48", "+49", "-1"}, "s"}},
    {"a collision node grows and shrinks", {"+2 +56", {"+57 -2", "-56 +56"}, "s"}},
    {"a colliding key leaves and returns", {"+2 +56 +57", {"-56 +56", "+56", "?56 ?57"}, "s"}},
    {"a collision node moves up", {"+2 +56 +3", {"-3", "=56 +57"}, "?56 s"}},
    {"a branch is moved under writers", {"+0 +32 +3", {"m0", "=0 -32"}, "?0 s"}},
    {"a scan beside growth and contraction", {"+0 +32 +1 +3", {"-32 +48 +4", "s"}, "s"}},
    {0},
};

const struct suite trie_suite = {"random trie", &trie_subject, trie_scenarios, "+-=?sm", 0};

/* Nodes hold 4 keys, and ascending keys fill them. One with a single key left tries to merge. */
static const struct scenario skiplist_scenarios[] = {
    {"a split under a lookup", {"+2 +4 +6 +8", {"^5", "?8 ?5 ?2"}, "s r"}},
    {"a split under scans", {"+2 +4 +6 +8 +10", {"^5", "s r"}, "s r"}},
    {"two inserts split one node", {"+2 +4 +6 +8", {"^5", "+7", "?8 ?7"}, "s r"}},
    {"a removal from a node that splits", {"+2 +4 +6 +8", {"+5", "-8 ?8"}, "s r"}},
    {"neighbours raise their towers", {"+2 +4 +6 +8 +10..13", {"^5", "^14", "?13"}, "s r"}},
    {"a merge under a lookup", {"^1..10 -1..2 -5..6", {"-7", "?8 ?9 ?4"}, "s r"}},
    {"a merge under range scans", {"^1..10 -1..2 -5..6", {"-7", "s4:9 r4:9"}, "s r"}},
    {"a node takes in the next", {"^1..5 -1..2", {"-3", "?5 +6"}, "s r"}},
    {"a dead key returns while its page is copied", {"+2 +4 +6 -4", {"+4", "+5", "?4 s"}, "s r"}},
    {"an unlink under a reader", {"^1..12 -5..7", {"-8", "?8 ?9 r"}, "s r"}},
    {"an insert into a node that is unlinked", {"^1..5", {"-5", "+6 ?6"}, "s r"}},
    {"a key returns to a node that is unlinked", {"+1..5", {"-5", "+5 -5", "s"}, "s r"}},
    {"a node empties while its tower rises", {"+1..4", {"^5", "-5", "?5 ?4"}, "s r"}},
    {"neighbours are unlinked together", {"^1..12 -5..7 -9..10", {"-8", "-11 -12", "r"}, "s r"}},
    {"a node splits while the next is unlinked", {"+2 +4 +6 +8 ^10", {"^5", "-10", "s"}, "s r"}},
    {"a range is merged and split again", {"+1..6 -1..2", {"-6 +1..2 +7", "s r"}, "s r"}},
    {0},
};

const struct suite skiplist_suite = {"random skip list", &skiplist_subject, skiplist_scenarios,
                                     "?sr", 0};

_Static_assert(
    SEGMENT_OVERHEAD + 2 * (24 + SLOT_SIZE) == SMALLEST_SEGMENT && 1000 > LARGEST_INLINE,
    "two elements of 24 bytes fill the first segment, and one of 1000 has its own block");

static const struct scenario queue_scenarios[] = {
    {"two enqueues race for a slot", {"", {"e8 d", "e8 d"}, "d"}},
    {"two enqueues race to link a segment", {"e24 e24", {"e24", "e24"}, "d1..5"}},
    {"a small element races with the seal", {"e24", {"e50", "e8 e8"}, "d1..5"}},
    {"a dequeue follows the hand-over", {"e24 e24 d", {"e24", "d d d"}, "d d"}},
    {"two dequeues leave a segment", {"e24 e24 e24 e24 d", {"d d", "d p"}, "d d"}},
    {"a dequeue overtakes the hand-over", {"e24 e24 d d", {"e24", "d e24"}, "d d"}},
    {"both ends cross a boundary", {"e24 e24 d d", {"e24 d", "e24", "d p"}, "d1..3"}},
    {"a tenant's lease runs out", {"e24 e24 d d", {"e8 e8 e8 e24", "e8 d"}, "d1..5"}},
    {"two dequeues race for the last element", {"e8", {"d", "d", "e8 p"}, "d d"}},
    {"takers spare the last element", {"e8 e8", {"t t", "t", "e8"}, "d1..3"}},
    {"the last element is in the next segment", {"e24 e24 d", {"t t", "e24 t"}, "d d"}},
    {"a large element is taken under a peek", {"e1000 e1000", {"d d", "t p"}, "d"}},
    {0},
};

const struct suite queue_suite = {"random queue", &queue_subject, queue_scenarios, "edpt", 0};
