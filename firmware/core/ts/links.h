#pragma once

#include <functional>

#include "firmware/core/ts/psi.h"

// Descriptors that point to another service, by the ids that it has in some network.
namespace sfn::ts {

using Readdress = std::function<ServiceAddress(const ServiceAddress&)>;

/// Passes each link through `readdress`. `here` is the service that has the descriptors: where a
/// link leaves out an id, it means that one. No length changes.
void readdress_links(Descriptors& descriptors, const ServiceAddress& here,
                     const Readdress& readdress);

/// The same for the events of an EIT section of at least 18 bytes. It leaves the CRC as it was.
void readdress_event_links(Bytes& section, const Readdress& readdress);

}  // namespace sfn::ts
