#include "store/rdb_blob.h"

#include "base/number.h"
#include "store/rdb_format.h"

enum { BLOB_END = 0xff, LONG_LENGTH = 0xfe, UNKNOWN_COUNT = 0xffff };

/* A read past the end gives zeroes and leaves a fault, so that callers check once an element. */
struct cursor {
    const char *form;
    struct bytes blob;
    const struct rdb_blob_visitor *visitor;
    size_t at;
    const char *fault;
    char digits[INTEGER_TEXT];
};

static void insist(struct cursor *cursor, bool condition, const char *fault)
{
    if (!condition && !cursor->fault)
        cursor->fault = fault;
}

static struct bytes take(struct cursor *cursor, uint64_t length)
{
    insist(cursor, length <= cursor->blob.length - cursor->at, "it ends too soon");
    if (cursor->fault)
        return bytes_of("");
    cursor->at += length;
    return (struct bytes){cursor->blob.data + cursor->at - length, length};
}

static uint64_t take_little(struct cursor *cursor, size_t width)
{
    struct bytes taken = take(cursor, width);
    return little_endian((const uint8_t *)taken.data, taken.length);
}

static uint64_t take_big(struct cursor *cursor, size_t width)
{
    struct bytes taken = take(cursor, width);
    return big_endian((const uint8_t *)taken.data, taken.length);
}

static struct bytes as_text(struct cursor *cursor, int64_t value)
{
    return number_format_integer(cursor->digits, value);
}

static struct bytes take_integer(struct cursor *cursor, size_t width)
{
    return as_text(cursor, sign_extended(take_little(cursor, width), 8 * width));
}

static struct bytes unknown_encoding(struct cursor *cursor)
{
    insist(cursor, false, "an element has an unknown encoding");
    return bytes_of("");
}

/* A byte, or a mark and four bytes. */
static uint64_t take_short_or_long(struct cursor *cursor)
{
    uint64_t first = take_little(cursor, 1);
    insist(cursor, first != BLOB_END, "it ends too soon");
    return first == LONG_LENGTH ? take_little(cursor, 4) : first;
}

static bool has_more(const struct cursor *cursor)
{
    return !cursor->fault && cursor->at < cursor->blob.length &&
           (uint8_t)cursor->blob.data[cursor->at] != BLOB_END;
}

/* False if the visitor refuses. A fault is left for conclude(). */
static bool emit(const struct cursor *cursor, struct bytes element)
{
    return cursor->fault || cursor->visitor->visit(cursor->visitor->context, element);
}

static bool conclude(struct cursor *cursor, bool count_is_right)
{
    insist(cursor, cursor->at == cursor->blob.length, "it goes on after its end");
    insist(cursor, count_is_right, "its count of elements is wrong");
    return !cursor->fault ||
           problem_set(cursor->visitor->cause, "corrupt %s: %s", cursor->form, cursor->fault);
}

static void take_size(struct cursor *cursor)
{
    insist(cursor, take_little(cursor, 4) == cursor->blob.length, "its size is wrong");
}

static struct bytes take_ziplist_element(struct cursor *cursor)
{
    uint64_t first = take_little(cursor, 1);
    if (first < 0x40)
        return take(cursor, first);
    if (first < 0x80)
        return take(cursor, (first & 0x3f) << 8 | take_little(cursor, 1));
    if (first < 0xc0)
        return take(cursor, take_big(cursor, 4));
    if (first == 0xc0 || first == 0xd0 || first == 0xe0)
        return take_integer(cursor, (size_t)2 << (first - 0xc0) / 16);
    if (first == 0xf0 || first == 0xfe)
        return take_integer(cursor, first == 0xf0 ? 3 : 1);
    if (first > 0xf0 && first < 0xfe)
        return as_text(cursor, (int64_t)first - 0xf1);
    return unknown_encoding(cursor);
}

/* size: 4 | offset of the last entry: 4 | count: 2 | (previous entry's size | element) ... | end */
bool rdb_read_ziplist(struct bytes blob, const struct rdb_blob_visitor *visitor)
{
    struct cursor cursor = {.form = "ziplist", .blob = blob, .visitor = visitor};
    take_size(&cursor);
    uint64_t tail = take_little(&cursor, 4);
    uint64_t count = take_little(&cursor, 2);
    size_t seen = 0;
    size_t last = cursor.at;
    for (; has_more(&cursor); seen++) {
        size_t previous_size = cursor.at - last;
        last = cursor.at;
        insist(&cursor, take_short_or_long(&cursor) == previous_size, "a backward link is wrong");
        if (!emit(&cursor, take_ziplist_element(&cursor)))
            return false;
    }
    take(&cursor, 1);
    insist(&cursor, tail == last, "the offset of its last element is wrong");
    return conclude(&cursor, count == seen || count == UNKNOWN_COUNT);
}

static struct bytes take_listpack_element(struct cursor *cursor)
{
    uint64_t first = take_little(cursor, 1);
    if (first < 0x80)
        return as_text(cursor, (int64_t)first);
    if (first < 0xc0)
        return take(cursor, first & 0x3f);
    if (first < 0xe0)
        return as_text(cursor, sign_extended((first & 0x1f) << 8 | take_little(cursor, 1), 13));
    if (first < 0xf0)
        return take(cursor, (first & 0x0f) << 8 | take_little(cursor, 1));
    if (first == 0xf0)
        return take(cursor, take_little(cursor, 4));
    if (first <= 0xf4)
        return take_integer(cursor, first == 0xf4 ? 8 : first - 0xf1 + 2);
    return unknown_encoding(cursor);
}

/* The element's size in groups of seven bits, of which all but the first have the top bit set.
 * Redis puts a group of zeroes before some sizes that would just fit without it. */
static void take_listpack_link(struct cursor *cursor, size_t size)
{
    uint64_t link = take_little(cursor, 1);
    bool marked = link < 0x80;
    for (int groups = 1; marked && link < size && groups < 5; groups++) {
        uint64_t group = take_little(cursor, 1);
        marked = group >= 0x80;
        link = link << 7 | (group & 0x7f);
    }
    insist(cursor, marked && link == size, "a backward link is wrong");
}

/* size: 4 | count: 2 | (element | its size) ... | end */
bool rdb_read_listpack(struct bytes blob, const struct rdb_blob_visitor *visitor)
{
    struct cursor cursor = {.form = "listpack", .blob = blob, .visitor = visitor};
    take_size(&cursor);
    uint64_t count = take_little(&cursor, 2);
    size_t seen = 0;
    for (; has_more(&cursor); seen++) {
        size_t start = cursor.at;
        struct bytes element = take_listpack_element(&cursor);
        take_listpack_link(&cursor, cursor.at - start);
        if (!emit(&cursor, element))
            return false;
    }
    take(&cursor, 1);
    return conclude(&cursor, count == seen || count == UNKNOWN_COUNT);
}

/* width: 4 | count: 4 | ascending integers */
bool rdb_read_intset(struct bytes blob, const struct rdb_blob_visitor *visitor)
{
    struct cursor cursor = {.form = "intset", .blob = blob, .visitor = visitor};
    uint64_t width = take_little(&cursor, 4);
    uint64_t count = take_little(&cursor, 4);
    int64_t previous = 0;
    if (width != 2 && width != 4 && width != 8)
        return problem_set(visitor->cause, "corrupt intset: its integers have an unknown width");
    for (uint64_t i = 0; i < count && !cursor.fault; i++) {
        int64_t value = sign_extended(take_little(&cursor, width), 8 * width);
        insist(&cursor, i == 0 || value > previous, "its integers do not ascend");
        if (!emit(&cursor, as_text(&cursor, value)))
            return false;
        previous = value;
    }
    return conclude(&cursor, true);
}

/* count: 1 | (length | field | length | padding's length: 1 | value | padding) ... | end */
bool rdb_read_zipmap(struct bytes blob, const struct rdb_blob_visitor *visitor)
{
    struct cursor cursor = {.form = "zipmap", .blob = blob, .visitor = visitor};
    uint64_t count = take_little(&cursor, 1);
    size_t seen = 0;
    for (; has_more(&cursor); seen++) {
        struct bytes field = take(&cursor, take_short_or_long(&cursor));
        uint64_t length = take_short_or_long(&cursor);
        uint64_t padding = take_little(&cursor, 1);
        struct bytes value = take(&cursor, length);
        take(&cursor, padding);
        if (!emit(&cursor, field) || !emit(&cursor, value))
            return false;
    }
    take(&cursor, 1);
    return conclude(&cursor, count == seen || count == LONG_LENGTH);
}
