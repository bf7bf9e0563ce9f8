#pragma once

#include <cstddef>
#include <cstdint>

// A heap for the real-time thread, which takes no lock and makes no system call.
//
// The engine builds tables and grows queues with the standard containers. malloc() would take a
// lock that the main thread may hold, and ask the kernel for pages. So a daemon routes operator new
// here (heap_operators.cpp), and one thread may claim a region of its own. All other threads still
// get malloc(). A block that the wrong side frees is handed to the right one through a list.
namespace sfn::platform::heap {

/// The region is reserved at this size, and backed with memory as it is used.
inline constexpr std::size_t kLargest = std::size_t{1} << 30U;

/// Null if there is no memory.
void* allocate(std::size_t size);
void release(void* block);

/// Sends the calling thread's allocations to the region, or no longer. One thread at a time.
void claim(bool claimed);
/// For one other thread to call before the claim, and often after: keeps memory ready ahead of
/// need, and frees the blocks of malloc() that the real-time thread has given up.
void maintain();

/// How often the region was not ready, so that the thread had to call malloc() after all. That is
/// better than failing, since the feed that causes it reaches every site.
std::int64_t spills();

}  // namespace sfn::platform::heap
