#include "tests/support/faults.h"
#include "tests/support/testing.h"

#include "store/memory.h"
#include "store/queue_inspect.h"
#include "store/queue_segment.h"
#include "store/reclaim.h"

enum { MOST_ELEMENTS = 3000, MOST_PUSHED = 40, KINDS = 64, LONGEST = 2 * LARGEST_INLINE };

/* A queue beside its model: an array, from left to right, of elements that point into `text`. */
struct trial {
    struct actor *actor;
    struct queue queue;
    struct bytes model[MOST_ELEMENTS + MOST_PUSHED];
    size_t length;
    struct bytes kinds[KINDS];
    size_t kinds_used;
    char text[KINDS + LONGEST];
};

static size_t below(struct trial *trial, size_t bound)
{
    return test_below(&trial->actor->random_state, bound);
}

static enum queue_end any_end(struct trial *trial)
{
    return below(trial, 2) ? QUEUE_LEFT : QUEUE_RIGHT;
}

static struct bytes any_element(struct trial *trial)
{
    return trial->kinds[below(trial, trial->kinds_used)];
}

static void start_trial(struct trial *trial, struct actor *actor)
{
    static const size_t limits[] = {1, 4, 24, 100, LONGEST};
    *trial = (struct trial){.actor = actor};
    size_t limit = limits[below(trial, COUNT_OF(limits))];
    for (size_t i = 0; i < sizeof trial->text; i++)
        trial->text[i] = (char)below(trial, 256);
    for (size_t i = 0; i < KINDS; i++)
        trial->kinds[i] = (struct bytes){trial->text + i, below(trial, limit) % LONGEST};
    trial->kinds[KINDS - 1].length = LARGEST_INLINE;
    trial->kinds[KINDS - 2].length = LARGEST_INLINE + 1;
    trial->kinds_used = below(trial, 2) ? KINDS : 1 + below(trial, KINDS);
    assert_true(queue_init(actor, &trial->queue, any_end(trial), NULL, 0));
}

static size_t index_from(const struct trial *trial, enum queue_end end, size_t skip)
{
    return end == QUEUE_LEFT ? skip : trial->length - 1 - skip;
}

static void model_insert(struct trial *trial, size_t index, struct bytes element)
{
    struct bytes *place = trial->model + index;
    memmove(place + 1, place, (trial->length++ - index) * sizeof *place);
    *place = element;
}

static void model_push(struct trial *trial, enum queue_end end, struct bytes element)
{
    model_insert(trial, end == QUEUE_LEFT ? 0 : trial->length, element);
}

static struct bytes model_take(struct trial *trial, enum queue_end end, size_t skip)
{
    size_t index = index_from(trial, end, skip);
    struct bytes *place = trial->model + index;
    struct bytes element = *place;
    memmove(place, place + 1, (--trial->length - index) * sizeof *place);
    return element;
}

static void assert_sound(const struct queue *queue)
{
    const char *fault = queue_check(queue);
    if (fault)
        fail_msg("%s", fault);
}

static void assert_like_model(struct trial *trial, const struct queue *queue)
{
    enum queue_end end = any_end(trial);
    size_t skip = below(trial, 2) ? 0 : below(trial, trial->length + 1);
    struct bytes element;
    assert_sound(queue);
    assert_int_equal(queue_length(queue), trial->length);
    struct queue_iterator iterator = queue_iterate(queue, end, skip);
    for (; skip < trial->length; skip++)
        require(queue_next(&iterator, &element) &&
                bytes_equal(element, trial->model[index_from(trial, end, skip)]));
    assert_false(queue_next(&iterator, &element));
}

/* Each step does one random operation on both, and returns false if the queue had no memory. */
typedef bool step(struct trial *trial);

static bool enqueue(struct trial *trial)
{
    struct bytes element = any_element(trial);
    if (!queue_enqueue(trial->actor, &trial->queue, element))
        return false;
    model_push(trial, trial->queue.inlet, element);
    return true;
}

static bool push(struct trial *trial)
{
    struct bytes elements[MOST_PUSHED];
    size_t count = below(trial, 4) ? 1 : below(trial, MOST_PUSHED);
    enum queue_end end = any_end(trial);
    for (size_t i = 0; i < count; i++)
        elements[i] = any_element(trial);
    if (!queue_push(trial->actor, &trial->queue, end, elements, count))
        return false;
    for (size_t i = 0; i < count; i++)
        model_push(trial, end, elements[i]);
    return true;
}

static bool insert(struct trial *trial)
{
    size_t index = below(trial, trial->length + 1);
    struct bytes element = any_element(trial);
    if (!queue_insert(trial->actor, &trial->queue, index, element))
        return false;
    model_insert(trial, index, element);
    return true;
}

static bool set(struct trial *trial)
{
    if (trial->length == 0)
        return true;
    size_t index = below(trial, trial->length);
    struct bytes element = any_element(trial);
    assert_true(bytes_equal(queue_at(&trial->queue, QUEUE_LEFT, index), trial->model[index]));
    if (!queue_set(trial->actor, &trial->queue, index, element))
        return false;
    trial->model[index] = element;
    return true;
}

static bool rotate(struct trial *trial)
{
    enum queue_end from = any_end(trial);
    enum queue_end to = any_end(trial);
    if (trial->length == 0)
        return true;
    if (!queue_move(trial->actor, &trial->queue, from, &trial->queue, to))
        return false;
    model_push(trial, to, model_take(trial, from, 0));
    return true;
}

static bool copy(struct trial *trial)
{
    struct queue twin;
    if (trial->length > 300 || below(trial, 16) > 0)
        return true;
    if (!queue_copy(trial->actor, &twin, &trial->queue))
        return false;
    assert_like_model(trial, &twin);
    queue_destroy(trial->actor, &twin);
    return true;
}

static bool dequeue(struct trial *trial)
{
    struct bytes element;
    assert_int_equal(queue_dequeue(trial->actor, &trial->queue, &element), trial->length > 0);
    if (trial->length > 0)
        assert_true(bytes_equal(element, model_take(trial, queue_opposite(trial->queue.inlet), 0)));
    return true;
}

static bool take_unless_last(struct trial *trial)
{
    struct queue_peek peek;
    assert_int_equal(queue_peek(trial->actor, &trial->queue, &peek), trial->length > 0);
    assert_int_equal(queue_peek_unless_last(trial->actor, &trial->queue, &peek), trial->length > 1);
    if (trial->length > 1) {
        struct bytes oldest = model_take(trial, queue_opposite(trial->queue.inlet), 0);
        assert_true(queue_take(trial->actor, &peek));
        assert_false(queue_take(trial->actor, &peek));
        assert_true(bytes_equal(peek.element, oldest));
    }
    return true;
}

static bool drop(struct trial *trial)
{
    size_t count = below(trial, 32) ? trial->length > 0 : below(trial, trial->length + 1);
    enum queue_end end = any_end(trial);
    queue_drop(trial->actor, &trial->queue, end, count);
    trial->length -= count;
    if (end == QUEUE_LEFT)
        memmove(trial->model, trial->model + count, trial->length * sizeof *trial->model);
    return true;
}

static bool remove_equal(struct trial *trial)
{
    struct bytes element = any_element(trial);
    enum queue_end end = any_end(trial);
    size_t most = below(trial, 8) ? below(trial, 4) : SIZE_MAX;
    size_t removed = 0;
    for (size_t skip = 0; skip < trial->length && removed < most;) {
        if (bytes_equal(trial->model[index_from(trial, end, skip)], element)) {
            model_take(trial, end, skip);
            removed++;
        } else {
            skip++;
        }
    }
    assert_int_equal(queue_remove(trial->actor, &trial->queue, end, element, most), removed);
    return true;
}

static step *const adding[] = {enqueue, enqueue, push, insert, set, rotate, copy};
static step *const removing[] = {dequeue, take_unless_last, drop, remove_equal};

static void run_plainly(struct trial *trial, step *chosen)
{
    assert_true(chosen(trial));
}

static void run_without_memory(struct trial *trial, step *chosen)
{
    faults_fail_from(0);
    assert_true(chosen(trial));
    faults_clear();
}

/* Repeats the very same step, failing its first allocation, then its second, and so on. */
static void run_failing_each_allocation(struct trial *trial, step *chosen)
{
    uint64_t random_state = trial->actor->random_state;
    for (size_t successes = 0;; successes++) {
        trial->actor->random_state = random_state;
        faults_fail_once(successes);
        bool succeeded = chosen(trial);
        assert_int_equal(faults_clear(), !succeeded);
        if (succeeded)
            return;
        assert_like_model(trial, &trial->queue);
    }
}

/* Runs of one kind of step reach the segment boundaries that a fair mix would hover between. */
static void run_trial(struct actor *actor, void (*add)(struct trial *, step *))
{
    struct trial trial;
    start_trial(&trial, actor);
    size_t target = 1 + below(&trial, below(&trial, 2) ? 20 : MOST_ELEMENTS);
    for (int round = 0; round < 200; round++) {
        bool adds = below(&trial, 8) < (trial.length < target ? 6U : 2U);
        step *chosen = adds ? adding[below(&trial, COUNT_OF(adding))]
                            : removing[below(&trial, COUNT_OF(removing))];
        size_t repeats = 1 + below(&trial, below(&trial, 4) || chosen == remove_equal ? 3 : 100);
        for (; repeats > 0 && (!adds || trial.length < MOST_ELEMENTS); repeats--) {
            (adds ? add : run_without_memory)(&trial, chosen);
            require(queue_length(&trial.queue) == trial.length);
        }
        assert_like_model(&trial, &trial.queue);
        reclaim_quiesce(actor);
    }
    queue_destroy(actor, &trial.queue);
}

static void random_operations_match_an_array_and_removals_need_no_memory(void **state)
{
    for (size_t trials = test_scaled(100); trials > 0; trials--)
        run_trial(*state, run_plainly);
}

static void a_failed_allocation_leaves_the_contents_as_they_were(void **state)
{
    for (size_t trials = test_scaled(12); trials > 0; trials--)
        run_trial(*state, run_failing_each_allocation);
}

static const struct bytes sixteen = {"0123456789abcdef", 16};

static void fill(struct actor *actor, struct queue *queue, size_t count)
{
    assert_true(queue_init(actor, queue, QUEUE_LEFT, &sixteen, 1));
    while (count-- > 0)
        require(queue_enqueue(actor, queue, sixteen));
}

static void three_short_elements_fit_in_one_tiny_segment(void **state)
{
    struct queue queue;
    fill(*state, &queue, 3);
    /* glibc adds 8 bytes, and 16 more if it reuses a free block that is too small to split. */
    assert_in_range(queue_memory(&queue, SIZE_MAX), 128, 128 + 8 + 16);
    queue_destroy(*state, &queue);
}

static void a_short_queue_stays_small_as_elements_pass_through(void **state)
{
    struct queue queue;
    struct bytes element;
    fill(*state, &queue, 3);
    for (int i = 0; i < 200; i++) {
        assert_true(queue_enqueue(*state, &queue, sixteen));
        assert_true(queue_dequeue(*state, &queue, &element));
        assert_in_range(queue_memory(&queue, SIZE_MAX), 0, 512);
    }
    queue_destroy(*state, &queue);
}

static void a_long_queue_fills_its_segments(void **state)
{
    enum { COUNT = 50000, EACH = (QUEUE_SEGMENT_SIZE - SEGMENT_OVERHEAD) / (16 + SLOT_SIZE) };
    size_t full = (size_t)2 * COUNT / EACH * QUEUE_SEGMENT_SIZE;
    struct actor *actor = *state;
    struct queue queue;
    fill(actor, &queue, COUNT);
    for (size_t i = 0; i < COUNT; i++)
        require(queue_push(actor, &queue, i % 2 ? QUEUE_LEFT : QUEUE_RIGHT, &sixteen, 1));
    assert_int_equal(queue_memory(&queue, SIZE_MAX), memory_used(actor->domain));
    assert_in_range(memory_used(actor->domain), full, full + full / 16);
    assert_in_range(queue_memory(&queue, 8), full, full + full / 3);
    queue_destroy(actor, &queue);
}

static void removing_most_elements_gives_their_memory_back(void **state)
{
    for (enum queue_end end = QUEUE_LEFT; end <= QUEUE_RIGHT; end++) {
        struct queue queue;
        fill(*state, &queue, 0);
        for (int i = 0; i < 20000; i++)
            require(queue_enqueue(*state, &queue, i % 100 ? sixteen : bytes_of("kept")));
        assert_int_equal(queue_remove(*state, &queue, end, sixteen, SIZE_MAX), 19800);
        assert_sound(&queue);
        assert_in_range(queue_memory(&queue, SIZE_MAX), 0, 200 * 16 + 3 * QUEUE_SEGMENT_SIZE);
        queue_destroy(*state, &queue);
    }
}

static void alternating_across_a_boundary_at_the_inlet_allocates_once(void **state)
{
    struct queue queue;
    fill(*state, &queue, QUEUE_SEGMENT_SIZE);
    for (int length = 0; length < QUEUE_SEGMENT_SIZE / 8; length++) {
        assert_true(queue_enqueue(*state, &queue, sixteen));
        faults_fail_from(0);
        queue_drop(*state, &queue, QUEUE_LEFT, 1);
        assert_true(queue_push(*state, &queue, QUEUE_LEFT, &sixteen, 1));
        queue_drop(*state, &queue, QUEUE_LEFT, 1);
        assert_true(queue_enqueue(*state, &queue, sixteen));
        assert_false(faults_clear());
    }
    assert_sound(&queue);
    queue_destroy(*state, &queue);
}

static void an_unused_reservation_holds_up_nobody(void **state)
{
    struct queue queue;
    struct bytes element;
    fill(*state, &queue, 0);
    struct reservation stalled = reservation_unpack(queue.room->reserved);
    while (reservation_extend(&stalled, sixteen, 1))
        queue.room->reserved = reservation_pack(stalled);
    assert_true(queue_enqueue(*state, &queue, sixteen));
    assert_sound(&queue);
    assert_true(bytes_equal(queue_at(&queue, QUEUE_RIGHT, 0), sixteen));
    assert_true(queue_dequeue(*state, &queue, &element));
    assert_false(queue_dequeue(*state, &queue, &element));
    queue_destroy(*state, &queue);
}

static void the_checker_notices_damage(void **state)
{
    struct queue queue;
    fill(*state, &queue, 5);
    struct segment *first = queue.first;
    uint32_t second = atomic_exchange(&first->slots[1], SLOT_CONSUMED);
    assert_string_equal(queue_check(&queue), "a consumed slot follows an element");
    first->slots[1] = first->slots[0];
    assert_string_equal(queue_check(&queue), "two elements overlap");
    first->slots[1] = second;
    first->consumed_before = 1;
    assert_string_equal(queue_check(&queue), "the length is wrong");
    segment_terminate(first, SLOT_UNUSED);
    assert_string_equal(queue_check(&queue), "a segment before `room` is not sealed");
    queue_destroy(*state, &queue);
}

static void the_dump_shows_slots_links_and_pointers(void **state)
{
    struct queue queue;
    struct bytes element;
    char text[1024];
    FILE *file = fmemopen(text, sizeof text, "w");
    fill(*state, &queue, 3);
    assert_true(queue_enqueue(*state, &queue, bytes_of("a|\"b-and-on")));
    assert_true(queue_dequeue(*state, &queue, &element));
    queue_dump(&queue, file);
    fclose(file);
    assert_non_null(strstr(text, "128 bytes|(consumed)|0123456789ab... (16 bytes)|"));
    assert_non_null(strstr(text, "|a??b-and-on|(unused)\"];\n  segment0:top -> segment1:top;\n"));
    assert_non_null(strstr(text, "queue:room -> segment1"));
    queue_destroy(*state, &queue);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        actor_test(random_operations_match_an_array_and_removals_need_no_memory),
        actor_test(a_failed_allocation_leaves_the_contents_as_they_were),
        actor_test(three_short_elements_fit_in_one_tiny_segment),
        actor_test(a_short_queue_stays_small_as_elements_pass_through),
        actor_test(a_long_queue_fills_its_segments),
        actor_test(removing_most_elements_gives_their_memory_back),
        actor_test(alternating_across_a_boundary_at_the_inlet_allocates_once),
        actor_test(an_unused_reservation_holds_up_nobody),
        actor_test(the_checker_notices_damage),
        actor_test(the_dump_shows_slots_links_and_pointers),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
