/* Changing the settings of a running instance, and hearing of changes.
 *
 * A module that reads an atomic field whenever it needs the value has no use for this. */
#ifndef SERVER_CONFIG_CHANGE_H
#define SERVER_CONFIG_CHANGE_H

#include "server/config_table.h"

/* Its owner embeds it, and keeps it until config_forget(), or until no command can run. Either hook
 * may be NULL. They run one change at a time on the thread of the CONFIG SET, which is online and,
 * in EXEC, holds latches. So they take no latch and wait for no thread: for that, send an errand.
 */
struct config_observer {
    const char *directive;
    /* May refuse the whole change, with the cause. It changes nothing itself. In `draft` only the
     * fields that CONFIG SET can change are valid. */
    bool (*approve)(struct config_observer *observer, const struct config *draft,
                    struct problem *problem);
    /* Every new value is in place. It may equal the old one. */
    void (*changed)(struct config_observer *observer);
    struct ring link;
};

/* Any thread, outside the hooks. */
void config_observe(struct config *config, struct config_observer *observer);
void config_forget(struct config *config, struct config_observer *observer);

struct setting {
    const struct directive *directive;
    struct bytes value;
};

/* Any thread. Makes all the changes or none. On failure `*culprit` is the position of the setting
 * that the problem is about. */
bool config_change(struct config *config, const struct setting settings[], size_t count,
                   size_t *culprit, struct problem *problem);

#endif
