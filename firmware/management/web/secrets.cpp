#include "firmware/management/web/secrets.h"

#include <fmt/core.h>
#include <openssl/pem.h>
#include <openssl/rand.h>
#include <openssl/x509v3.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>

#include "drivers/net/address.h"
#include "platform/storage.h"

namespace sfn::web {
namespace {

using Digest = std::array<std::uint8_t, 32>;

constexpr long kCertificateSeconds = 20L * 366 * 86'400;
constexpr const char* kKeyFile = "key.pem";
constexpr const char* kCertificateFile = "certificate.pem";
constexpr std::size_t kLargestPem = 65'536;

template <class Object>
using Owned = std::unique_ptr<Object, void (*)(Object*)>;

void must_succeed(bool good) {
  if (!good) throw std::runtime_error{"OpenSSL has failed"};
}

std::string in_hex(const Digest& digest) {
  std::string hex;
  for (const auto byte : digest) hex += fmt::format("{:02x}", byte);
  return hex;
}

template <class Write>
std::string as_pem(const Write& write) {
  const Owned<BIO> memory{BIO_new(BIO_s_mem()), BIO_free_all};
  must_succeed(write(memory.get()) == 1);
  char* bytes = nullptr;
  const long size = BIO_get_mem_data(memory.get(), &bytes);
  return {bytes, static_cast<std::size_t>(size)};
}

std::string alternative_name(const std::string& name) {
  const auto plain = [](unsigned char c) { return std::isalnum(c) != 0 || c == '-' || c == '.'; };
  if (name.empty() || name.size() > 253 || !std::ranges::all_of(name, plain)) {
    throw std::invalid_argument{"a certificate takes host names and IPv4 addresses"};
  }
  return (net::parse_ipv4(name) ? "IP:" : "DNS:") + name;
}

Identity make_identity(const std::vector<std::string>& hosts) {
  std::array<char, 64> host{};
  gethostname(host.data(), host.size() - 1);
  const Owned<EVP_PKEY> key{EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"), EVP_PKEY_free};
  const Owned<X509> certificate{X509_new(), X509_free};
  must_succeed(key && certificate);
  X509* own = certificate.get();
  X509_set_version(own, X509_VERSION_3);
  const std::string serial = random_secret();
  ASN1_INTEGER_set_uint64(X509_get_serialNumber(own),
                          std::stoull(serial.substr(0, 15), nullptr, 16));
  // A new box may not know the date yet.
  ASN1_TIME_set_string(X509_getm_notBefore(own), "260101000000Z");
  X509_time_adj(X509_getm_notAfter(own),
                kCertificateSeconds + std::max(0L, 1'767'225'600 - std::time(nullptr)), nullptr);
  const std::string subject = "sfnsync " + serial.substr(15, 12);
  X509_NAME_add_entry_by_txt(X509_get_subject_name(own), "CN", MBSTRING_ASC,
                             platform::bytes_of(subject).data(), static_cast<int>(subject.size()),
                             -1, 0);
  X509_set_issuer_name(own, X509_get_subject_name(own));
  X509_set_pubkey(own, key.get());
  std::string names = fmt::format("DNS:localhost,IP:127.0.0.1,DNS:{}", host.data());
  for (const auto& name : hosts) {
    if (name != "0.0.0.0" && name != "127.0.0.1") names += "," + alternative_name(name);
  }
  const Owned<X509_EXTENSION> extension{
      X509V3_EXT_conf_nid(nullptr, nullptr, NID_subject_alt_name, names.c_str()),
      X509_EXTENSION_free};
  must_succeed(extension && X509_add_ext(own, extension.get(), -1) == 1 &&
               X509_sign(own, key.get(), EVP_sha256()) > 0);
  return {as_pem([&](BIO* out) {
            return PEM_write_bio_PrivateKey(out, key.get(), nullptr, nullptr, 0, nullptr, nullptr);
          }),
          as_pem([&](BIO* out) { return PEM_write_bio_X509(out, own); })};
}

}  // namespace

std::string random_secret() {
  Digest bytes{};
  must_succeed(RAND_bytes(bytes.data(), static_cast<int>(bytes.size())) == 1);
  return in_hex(bytes);
}

std::string sha256(std::string_view text) {
  Digest digest{};
  must_succeed(
      EVP_Digest(text.data(), text.size(), digest.data(), nullptr, EVP_sha256(), nullptr) == 1);
  return in_hex(digest);
}

std::string hash_password(std::string_view password, std::string_view salt) {
  Digest digest{};
  must_succeed(EVP_PBE_scrypt(password.data(), password.size(), platform::bytes_of(salt).data(),
                              salt.size(), 1U << 15U, 8, 3, 40U << 20U, digest.data(),
                              digest.size()) == 1);
  return in_hex(digest);
}

bool same_secret(std::string_view one, std::string_view other) {
  return !one.empty() && one.size() == other.size() &&
         CRYPTO_memcmp(one.data(), other.data(), one.size()) == 0;
}

void renew_identity(const std::filesystem::path& folder, const std::vector<std::string>& hosts) {
  const Identity made = make_identity(hosts);
  // Without a certificate the next start makes a pair, so a power cut cannot leave a mismatch.
  std::filesystem::remove(folder / kCertificateFile);
  platform::write_private(folder / kKeyFile, made.key);
  platform::write_private(folder / kCertificateFile, made.certificate);
}

Identity load_identity(const std::filesystem::path& folder, const std::string& address) {
  if (!std::filesystem::exists(folder / kCertificateFile)) renew_identity(folder, {address});
  return {platform::read_file(folder / kKeyFile, kLargestPem),
          platform::read_file(folder / kCertificateFile, kLargestPem)};
}

bool is_superseded(const Identity& identity, const std::filesystem::path& folder) {
  const auto path = folder / kCertificateFile;
  return exists(path) && platform::read_file(path, kLargestPem) != identity.certificate;
}

}  // namespace sfn::web
