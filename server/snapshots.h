/* When snapshots are saved. The control thread starts and watches one child at a time.
 *
 * Attempts are numbered from 1. Whoever asks for a snapshot gets a *ticket*: the number of the next
 * attempt, whose instant is therefore later than the request. Any attempt from that one on can
 * settle it. Unless a function says otherwise any thread may call it, even under latches.
 */
#ifndef SERVER_SNAPSHOTS_H
#define SERVER_SNAPSHOTS_H

#include "server/server.h"

/* Before the control thread starts; and after all threads have stopped, which abandons a save. */
struct snapshots *snapshots_create(struct server *server);
void snapshots_destroy(struct snapshots *snapshots);

/* Notes that the data is now the same as in the file. */
void snapshots_note_loaded(struct snapshots *snapshots);

enum { NO_TICKET = 0 };

/* NO_TICKET if a background save is in progress. */
uint64_t snapshots_save(struct snapshots *snapshots, bool background);

/* For FLUSHALL: abandons a save of the old data, and if `save` has a rule, asks for a new one. */
uint64_t snapshots_note_flush(struct snapshots *snapshots);

/* A save is due if there is a save rule, or an earlier shutdown is making one. */
enum final_save { FINAL_SAVE, FINAL_SAVE_IF_DUE, FINAL_NOSAVE };

/* Stops all writes, saves if told to and the data has been loaded, and ends the instance, whether
 * or not the caller waits. If the save fails, then without `force` it serves on. NO_TICKET means
 * that it has ended. */
uint64_t snapshots_shut_down(struct snapshots *snapshots, enum final_save wish, bool force);

enum ticket_state {
    TICKET_WAITING,
    TICKET_STARTED,
    /* The rest are settled. */
    TICKET_SAVED,
    TICKET_FAILED,
    TICKET_UNSTARTED, /* failed before its instant */
};

/* Sets `problem` for a failure. By the time that a shutdown's ticket is settled, the instance has
 * ended or serves on. */
enum ticket_state snapshots_ticket_state(struct snapshots *snapshots, uint64_t ticket,
                                         struct problem *problem);

/* Whether the instance has ended, by force, without the snapshot that was due. Sets `problem`. */
bool snapshots_ended_unsaved(struct snapshots *snapshots, struct problem *problem);

/* The error for a command that writes, or else for a PING, which reports a failing disk. NULL if it
 * may run, as it always may unless the server's `writes_in_doubt` is set. */
const char *snapshots_refusal(struct snapshots *snapshots, bool writes);

struct snapshot_status {
    int64_t changes;   /* since the last snapshot's instant */
    int64_t last_save; /* Unix seconds: when that was finished, or else the start */
    int64_t saves;
    bool in_background, last_failed;
    int64_t last_seconds, current_seconds; /* that a save took, and has taken; -1 for none */
    int64_t forks, fork_microseconds;      /* for which the last one held every latch */
};

/* Takes the server's mutex. */
struct snapshot_status snapshots_status(struct snapshots *snapshots);

#endif
