#include "store/grace.h"

#include <pthread.h>
#include <stdbool.h>
#include <urcu/urcu-qsbr.h>

/* ThreadSanitizer cannot see into liburcu, so it is told of the one edge that a grace period
 * gives: what a thread did before passing happens before what follows the wait. */
#if defined(__SANITIZE_THREAD__)
#define THREAD_SANITIZER 1
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define THREAD_SANITIZER 1
#endif
#endif

#ifdef THREAD_SANITIZER
#include <sanitizer/tsan_interface.h>
static char edge;
#define ANNOTATE_PASS() __tsan_release(&edge)
#define ANNOTATE_WAIT() __tsan_acquire(&edge)
#else
#define ANNOTATE_PASS() ((void)0)
#define ANNOTATE_WAIT() ((void)0)
#endif

static pthread_once_t exit_key_once = PTHREAD_ONCE_INIT;
static pthread_key_t exit_key;
static _Thread_local bool registered;
static _Thread_local unsigned depth;

static void unregister_thread(void *unused)
{
    (void)unused;
    urcu_qsbr_unregister_thread();
    registered = false;
}

static void create_exit_key(void)
{
    pthread_key_create(&exit_key, unregister_thread);
}

static void register_thread(void)
{
    pthread_once(&exit_key_once, create_exit_key);
    pthread_setspecific(exit_key, &exit_key);
    urcu_qsbr_register_thread();
    registered = true;
}

void grace_enter(void)
{
    if (depth++ > 0)
        return;
    if (registered)
        urcu_qsbr_thread_online();
    else
        register_thread();
}

void grace_leave(void)
{
    if (--depth > 0)
        return;
    ANNOTATE_PASS();
    urcu_qsbr_thread_offline();
}

void grace_pass(void)
{
    ANNOTATE_PASS();
    urcu_qsbr_quiescent_state();
}

void grace_wait(void)
{
    ANNOTATE_PASS();
    urcu_qsbr_synchronize_rcu();
    ANNOTATE_WAIT();
}
