#pragma once

#include "firmware/core/ts/psi.h"

// Where interactive applications name a service by its ids. Sites pass them on as they are, since
// they may be compressed or signed.
namespace sfn::analysis {

/// An application information table (AIT), or a carousel.
bool carries_applications(const ts::Component& component);

/// In a section of either. What is compressed, or split between two sections, is missed.
std::vector<ts::ServiceAddress> services_named_in(ts::ByteView section);
/// Where a PMT says that more of its carousel is.
std::vector<ts::ServiceAddress> services_named_in(const ts::Pmt& pmt);

}  // namespace sfn::analysis
