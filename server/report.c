#include "server/report.h"

#include <stdarg.h>
#include <stdio.h>

enum { USUAL_LINE = 512 };

/* Returns the room that the text needs. It has been added if that is no more than `room`. */
__attribute__((format(printf, 3, 0))) static size_t try_to_add(struct reply *text, size_t room,
                                                               const char *format, va_list values)
{
    if (!reply_reserve(text, room))
        return 0;
    size_t length = (size_t)vsnprintf(text->data + text->length, room, format, values);
    if (length < room)
        text->length += length;
    return length + 1;
}

void report_add(struct report *report, const char *format, ...)
{
    for (size_t room = 0, needed = USUAL_LINE; needed > room;) {
        va_list values;
        va_start(values, format);
        room = needed;
        needed = try_to_add(&report->text, room, format, values);
        va_end(values);
    }
}

void report_send(struct report *report, struct call *call)
{
    struct reply *text = &report->text;
    if (reply_failed(text))
        call_out_of_memory(call);
    else
        reply_verbatim(call->reply, (struct bytes){text->data ? text->data : "", text->length});
    reply_free(text);
}
