#pragma once

namespace sfn::platform {

/// Keeps the process from ever waiting for the disk to give it a page: its code is read in now,
/// and all other memory stays once it has been touched. False if that is not allowed.
bool lock_memory();

}  // namespace sfn::platform
