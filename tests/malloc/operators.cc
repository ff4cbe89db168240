// Every form of new and delete. With REPLACED, the program has its own plain pair, which all the
// forms without an alignment must then reach. It is also built as a library for a C host.
extern "C" {
#include "malloc/mallinfo2.h"
}
// An older glibc has none, and then only the preloaded library does.
#pragma weak mallinfo2

#undef NDEBUG
#include <cassert>
#include <cstdint>
#include <cstdlib>
#include <initializer_list>
#include <new>

static int handler_calls;
static volatile std::size_t impossible = SIZE_MAX / 4;

#ifdef REPLACED
static int own_news, own_deletes;

void *operator new(std::size_t bytes)
{
    own_news++;
    return static_cast<char *>(std::malloc(bytes + 16)) + 16;
}

void operator delete(void *block) noexcept
{
    own_deletes++;
    std::free(static_cast<char *>(block) - 16);
}
#endif

static void give_up_the_third_time()
{
    if (++handler_calls == 3)
        std::set_new_handler(nullptr);
}

template <typename Call> static void require_failure(Call call, bool throws)
{
    bool thrown = false;
    handler_calls = 0;
    std::set_new_handler(give_up_the_third_time);
    try {
        assert(call() == nullptr);
    } catch (const std::bad_alloc &) {
        thrown = true;
    }
    assert(thrown == throws && handler_calls == 3);
}

static void *aligned(void *block)
{
    assert(reinterpret_cast<std::uintptr_t>(block) % 4096 == 0);
    return block;
}

extern "C" int check_operators()
{
    const std::align_val_t page{4096};
    std::size_t live_bytes = mallinfo2().uordblks;
    for (std::size_t bytes : {0, 24, 5000, 100000}) {
        operator delete(operator new(bytes));
        operator delete(operator new(bytes), bytes);
        operator delete(operator new(bytes, std::nothrow), std::nothrow);
        operator delete[](operator new[](bytes));
        operator delete[](operator new[](bytes), bytes);
        operator delete[](operator new[](bytes, std::nothrow), std::nothrow);
        operator delete(aligned(operator new(bytes, page)), page);
        operator delete(aligned(operator new(bytes, page)), bytes, page);
        operator delete(aligned(operator new(bytes, page, std::nothrow)), page, std::nothrow);
        operator delete[](aligned(operator new[](bytes, page)), page);
        operator delete[](aligned(operator new[](bytes, page)), bytes, page);
        operator delete[](aligned(operator new[](bytes, page, std::nothrow)), page, std::nothrow);
    }
    assert(mallinfo2().uordblks == live_bytes);
#ifdef REPLACED
    assert(own_news == 24 && own_deletes == 24);
#else
    require_failure([] { return operator new(impossible); }, true);
    require_failure([] { return operator new[](impossible); }, true);
    require_failure([] { return operator new(impossible, std::nothrow); }, false);
    require_failure([] { return operator new[](impossible, std::nothrow); }, false);
#endif
    require_failure([=] { return operator new(impossible, page); }, true);
    require_failure([=] { return operator new[](impossible, page, std::nothrow); }, false);
    return 0;
}

int main()
{
    return check_operators();
}
