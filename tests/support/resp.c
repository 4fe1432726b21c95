#include "tests/support/resp.h"

#include "tests/support/testing.h"

#include <ctype.h>
#include <stdlib.h>

static bool is_one_of(char byte, const char *choices)
{
    return byte && strchr(choices, byte);
}

static bool read_payload(struct bytes input, struct resp *head)
{
    head->text = (struct bytes){input.data + head->raw.length, (size_t)head->integer};
    head->raw.length += head->text.length + 2;
    if (input.length < head->raw.length)
        return false;
    require(memcmp(head->text.data + head->text.length, "\r\n", 2) == 0);
    return true;
}

bool resp_read_head(struct bytes input, struct resp *head)
{
    const char *end = memchr(input.data, '\n', input.length);
    if (!end)
        return false;
    size_t line = (size_t)(end - input.data) + 1;
    char type = input.data[0];
    require(line >= 3 && end[-1] == '\r' && is_one_of(type, "$:*+-,_%~>=#("));
    *head = (struct resp){.type = type, .text = {input.data + 1, line - 3}};
    head->raw = (struct bytes){input.data, line};
    if (is_one_of(type, "$:*%~>="))
        head->integer = strtoll(input.data + 1, NULL, 10);
    head->is_null = type == '_' || (type != ':' && head->integer < 0);
    if (head->is_null)
        return true;
    if (is_one_of(type, "*%~>"))
        head->count = (size_t)head->integer * (type == '%' ? 2 : 1);
    return !is_one_of(type, "$=") || read_payload(input, head);
}

static struct resp take_head(struct bytes *rest)
{
    struct resp head;
    require(resp_read_head(*rest, &head));
    *rest = (struct bytes){rest->data + head.raw.length, rest->length - head.raw.length};
    return head;
}

struct resp resp_take(struct bytes *rest)
{
    struct resp value = take_head(rest);
    const char *first = rest->data;
    for (size_t due = value.count; due > 0; due--)
        due += take_head(rest).count;
    value.items = (struct bytes){first, (size_t)(rest->data - first)};
    value.raw.length += value.items.length;
    return value;
}

struct resp resp_item(struct resp aggregate, size_t index)
{
    require(index < aggregate.count);
    for (; index > 0; index--)
        resp_take(&aggregate.items);
    return resp_take(&aggregate.items);
}

static bool is_bare_word(struct bytes text)
{
    for (size_t i = 0; i < text.length; i++)
        if (!isalnum((unsigned char)text.data[i]) && !(i > 0 && is_one_of(text.data[i], ".:_-")))
            return false;
    return text.length > 0;
}

static void describe_byte(struct tape *out, char byte)
{
    if (byte == '\r' || byte == '\n')
        tape_printf(out, "\\%c", byte == '\r' ? 'r' : 'n');
    else if (byte == '\'' || byte == '\\')
        tape_printf(out, "\\%c", byte);
    else if (isprint((unsigned char)byte))
        tape_repeat(out, byte, 1);
    else
        tape_printf(out, "\\x%02x", (unsigned char)byte);
}

void resp_describe_string(struct tape *out, struct bytes text)
{
    if (is_bare_word(text)) {
        tape_add(out, text);
        return;
    }
    tape_repeat(out, '\'', 1);
    for (size_t i = 0; i < text.length; i++)
        describe_byte(out, text.data[i]);
    tape_repeat(out, '\'', 1);
}

static void describe_aggregate(struct tape *out, struct resp value)
{
    tape_repeat(out, value.type, is_one_of(value.type, "~>"));
    tape_repeat(out, value.type == '%' ? '{' : '[', 1);
    for (size_t i = 0; i < value.count; i++) {
        tape_repeat(out, ' ', i > 0);
        resp_describe(out, resp_take(&value.items));
    }
    tape_repeat(out, value.type == '%' ? '}' : ']', 1);
}

void resp_describe(struct tape *out, struct resp value)
{
    if (value.is_null) {
        tape_printf(out, value.type == '$'   ? "(nil)"
                         : value.type == '*' ? "(nil array)"
                                             : "(null)");
    } else if (is_one_of(value.type, "*%~>")) {
        describe_aggregate(out, value);
    } else if (is_one_of(value.type, "$=")) {
        tape_repeat(out, '=', value.type == '=');
        resp_describe_string(out, value.text);
    } else {
        tape_add(out, (struct bytes){value.raw.data, value.raw.length - 2});
    }
}

void resp_add_bulk(struct tape *out, struct bytes text)
{
    tape_printf(out, "$%zu\r\n", text.length);
    tape_add(out, text);
    tape_add(out, LITERAL("\r\n"));
}

void resp_add_request(struct tape *out, size_t count, const struct bytes *arguments)
{
    tape_printf(out, "*%zu\r\n", count);
    for (size_t i = 0; i < count; i++)
        resp_add_bulk(out, arguments[i]);
}

static char take_quoted_byte(const char **cursor)
{
    char byte = *(*cursor)++;
    require(byte);
    if (byte != '\\')
        return byte;
    byte = *(*cursor)++;
    if (byte != 'x')
        return (char)(byte == 'r' ? '\r' : byte == 'n' ? '\n' : byte);
    char digits[] = {(*cursor)[0], (*cursor)[1], '\0'};
    *cursor += 2;
    return (char)strtol(digits, NULL, 16);
}

static const char *take_word(const char *cursor, struct tape *word)
{
    tape_clear(word);
    if (*cursor != '\'') {
        tape_add(word, (struct bytes){cursor, strcspn(cursor, " ")});
        return cursor + word->length;
    }
    for (cursor++; *cursor != '\'';)
        tape_repeat(word, take_quoted_byte(&cursor), 1);
    return cursor + 1;
}

void resp_add_command(struct tape *out, const char *line)
{
    struct tape word = {0}, words = {0};
    size_t count = 0;
    for (; *(line += strspn(line, " ")); count++) {
        line = take_word(line, &word);
        resp_add_bulk(&words, tape_bytes(&word));
    }
    tape_printf(out, "*%zu\r\n", count);
    tape_add(out, tape_bytes(&words));
    tape_free(&word);
    tape_free(&words);
}
