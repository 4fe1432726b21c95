/* A report: text for people, such as INFO's, that is put together and then sent as one string. */
#ifndef SERVER_REPORT_H
#define SERVER_REPORT_H

#include "server/call.h"

/* Zeroed, it is empty. A failure to grow is noticed when it is sent. */
struct report {
    struct reply text;
};

__attribute__((format(printf, 2, 3))) void report_add(struct report *report, const char *format,
                                                      ...);

/* Answers the call with it, or fails the call. Frees it either way. */
void report_send(struct report *report, struct call *call);

#endif
