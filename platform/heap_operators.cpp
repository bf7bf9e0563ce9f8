// Linked into a daemon, this routes its allocations through heap.h. The standard library builds
// the array and nothrow forms on these.
#include <new>

#include "platform/heap.h"

void* operator new(std::size_t size) {
  if (void* block = sfn::platform::heap::allocate(size)) return block;
  throw std::bad_alloc{};
}

void operator delete(void* block) noexcept { sfn::platform::heap::release(block); }

void operator delete(void* block, std::size_t /*size*/) noexcept {
  sfn::platform::heap::release(block);
}
