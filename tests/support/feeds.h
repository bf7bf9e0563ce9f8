#pragma once

#include "firmware/golden/feed_builder.h"

namespace sfn::test {

// The firmware has the made-up feeds, because it checks itself with them before an update.
using namespace golden;

}  // namespace sfn::test
