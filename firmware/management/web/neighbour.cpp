#include "firmware/management/web/neighbour.h"

#include <sys/mman.h>

#include "firmware/management/web/answers.h"
#include "platform/descriptor.h"

namespace sfn::web {
namespace {

fleet::Member stranger(const std::string& address, const std::string& token,
                       const std::string& certificate) {
  if (!address.starts_with("https://") || address.find_first_of("?#") != std::string::npos)
    throw std::invalid_argument{"a neighbour's address is such as https://192.0.2.10:8443"};
  client::Credentials credentials{.token_file = "", .ca_file = "", .patience = 10s, .token = token};
  if (!certificate.empty()) {
    const platform::Descriptor file{memfd_create("certificate", MFD_CLOEXEC)};
    platform::write_all(file.get(), platform::bytes_of(certificate), "the certificate");
    try {
      credentials.trust = http::read_trust("/proc/self/fd/" + std::to_string(file.get()));
    } catch (const std::invalid_argument&) {
      throw std::invalid_argument{"that file has no certificate in the form of certificate.pem"};
    }
  }
  return {{"", address}, client::reach(address, credentials)};
}

}  // namespace

HttpResponse compare_with_neighbour(const HttpRequest& http, const std::string& socket,
                                    const NetworkWatch& network, bool is_operator) {
  const Json form = Json::parse(http.body, nullptr, false);
  const auto field = [&](const char* name) {
    return form.is_object() && form.value(name, Json{}).is_string()
               ? form.at(name).get<std::string>()
               : "";
  };
  const std::string address = field("address");
  fleet::Members members = fleet::enlist({{"", socket}}, {});
  if (field("token").empty()) {
    members.push_back(network.member(address));
  } else if (!is_operator) {
    return refusal(403, "a viewer can compare only with the sites of the list");
  } else {
    members.push_back(stranger(address, field("token"), field("certificate")));
  }
  fleet::poll_all(members, fleet::Depth::kAllFrames, {});
  for (const fleet::Member& member : members) {
    if (!member.heard.status) return refusal(502, member.heard.failure);
  }
  // A box always agrees with itself, which would prove nothing.
  const proto::Status& own = members.front().heard.status.value();
  const proto::Status& other = members.back().heard.status.value();
  if (own.site() == other.site() && own.pair().box_id() == other.pair().box_id())
    throw std::invalid_argument{
        "that site has the name of this one; give the address of another site"};
  Json verdicts = Json::array();
  for (const fleet::Judged& one : fleet::judge_members(members)) {
    if (one.member != 0) continue;
    verdicts.push_back({{"multiplex", one.heard.status.value().multiplex()},
                        {"verdict", to_text(one.agreement.kind)},
                        {"detail", one.agreement.detail}});
  }
  return answer_with({{"neighbour", other.site()}, {"verdicts", verdicts}});
}

}  // namespace sfn::web
