#include "core/base/threads.h"

#include <spanlab/sync.h>

#include <errno.h>
#include <signal.h>
#include <sys/stat.h>

void sl_os_block_signals(bool wanted, sigset_t *before)
{
    sigset_t all;
    if (wanted && sigfillset(&all) == 0)
        pthread_sigmask(SIG_SETMASK, &all, before);
}

void sl_os_restore_signals(bool wanted, const sigset_t *before)
{
    if (wanted)
        pthread_sigmask(SIG_SETMASK, before, NULL);
}

int sl_os_thread_start(pthread_t *thread, void *(*routine)(void *), void *argument)
{
    sigset_t before;
    sl_os_block_signals(true, &before);
    int status = pthread_create(thread, NULL, routine, argument);
    sl_os_restore_signals(true, &before);
    return status;
}

void sl_os_thread_join(pthread_t thread)
{
    /* No call of the allocator is a cancellation point. */
    int cancel_state = 0;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    pthread_join(thread, NULL);
    pthread_setcancelstate(cancel_state, NULL);
}

static struct sl_mutex helpers_mutex; /* guards the next two */
static struct sl_helpers *all_helpers;
static uint64_t users;
/* Each is written once, under the mutex. */
static _Atomic bool has_user_key;
static pthread_key_t user_key;

static void user_exits(void *mark)
{
    if (mark != &users)
        return;
    sl_mutex_acquire(&helpers_mutex);
    for (struct sl_helpers *each = --users == 0 ? all_helpers : NULL; each; each = each->next)
        each->stop(each->context);
    sl_mutex_release(&helpers_mutex);
}

bool sl_helpers_use(void)
{
    /* Acquire: pairs with the store below, so that the key is seen. */
    if (sl_load(&has_user_key, acquire) && pthread_getspecific(user_key))
        return true;
    sl_mutex_acquire(&helpers_mutex);
    if (!sl_load(&has_user_key, relaxed) && pthread_key_create(&user_key, user_exits) == 0)
        sl_store(&has_user_key, true, release);
    bool is_user = sl_load(&has_user_key, relaxed) && pthread_setspecific(user_key, &users) == 0;
    for (struct sl_helpers *each = is_user && users++ == 0 ? all_helpers : NULL; each;
         each = each->next)
        each->start(each->context);
    sl_mutex_release(&helpers_mutex);
    return is_user;
}

void sl_helpers_disown(void)
{
    pthread_setspecific(user_key, &all_helpers);
}

void sl_helpers_add(struct sl_helpers *helpers)
{
    sl_mutex_acquire(&helpers_mutex);
    helpers->next = all_helpers;
    all_helpers = helpers;
    if (users == 0)
        helpers->stop(helpers->context);
    sl_mutex_release(&helpers_mutex);
}

void sl_helpers_remove(struct sl_helpers *helpers)
{
    sl_mutex_acquire(&helpers_mutex);
    struct sl_helpers **link = &all_helpers;
    while (*link && *link != helpers)
        link = &(*link)->next;
    if (*link)
        *link = helpers->next;
    sl_mutex_release(&helpers_mutex);
}

bool sl_os_has_one_thread(void)
{
    if (SL_KNOWS_IF_ALONE)
        return sl_is_alone();
    /* That folder has two links, and one more for each thread. */
    int saved_errno = errno;
    struct stat status;
    bool alone = stat("/proc/self/task", &status) == 0 && status.st_nlink == 3;
    errno = saved_errno;
    return alone;
}

bool sl_thread_key_create(pthread_key_t *key, void (*at_exit)(void *))
{
    return pthread_key_create(key, at_exit) == 0;
}

void sl_thread_key_delete(pthread_key_t key)
{
    pthread_key_delete(key);
}

void *sl_thread_key_get(pthread_key_t key)
{
    return pthread_getspecific(key);
}

bool sl_thread_key_set(pthread_key_t key, void *value)
{
    return pthread_setspecific(key, value) == 0;
}
