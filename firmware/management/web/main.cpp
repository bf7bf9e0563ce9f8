#include <termios.h>

#include "firmware/management/web/routes.h"
#include "platform/command_line.h"

namespace sfn::web {
namespace {

struct WebOptions {
  std::string state = "/var/lib/sfnweb";
  std::string socket = client::kDefaultSocket;
  std::string site_list;
  std::string ca_file;
  std::string word;
  std::vector<std::string> hosts;
  std::string role = "viewer";
};

int serve(const WebOptions& options) {
  platform::catch_stop_signals();
  const AccessFile access{options.state};
  // A typing mistake in a list that is named must show at once. The usual one may be added later.
  if (!options.site_list.empty()) fleet::read_site_list(options.site_list);
  if (!options.ca_file.empty()) http::read_trust(options.ca_file);
  NetworkWatch network{options.site_list.empty() ? options.state + "/sites" : options.site_list,
                       options.ca_file.empty() ? options.state + "/sites.pem" : options.ca_file};
  Routes routes{std::make_shared<client::LocalSite>(options.socket), options.socket, access,
                network};
  while (!platform::stop_requested()) {
    const net::Endpoint address = access.listen_address();
    const Identity identity = load_identity(access.folder(), net::to_string(address.address));
    const HttpsServer server{address, identity,
                             [&](const HttpRequest& request) { return routes.answer(request); }};
    std::cerr << "sfnweb: serving https://" << net::to_string(address) << "/\n";
    for (; !platform::stop_requested() && access.listen_address() == address &&
           !is_superseded(identity, access.folder());
         platform::sleep_until(platform::uptime() + 1s)) {
      routes.sample();
    }
  }
  return platform::kExitGood;
}

std::string read_password() {
  termios before{};
  const bool terminal = tcgetattr(STDIN_FILENO, &before) == 0;
  const auto read_line = [&](const char* prompt) {
    termios hidden = before;
    hidden.c_lflag = (hidden.c_lflag & ~static_cast<tcflag_t>(ECHO)) | ECHONL;
    if (terminal && tcsetattr(STDIN_FILENO, TCSAFLUSH, &hidden) == 0) std::cerr << prompt;
    std::string line;
    std::getline(std::cin, line);
    if (terminal) tcsetattr(STDIN_FILENO, TCSANOW, &before);
    return line.substr(0, line.find('\r'));
  };
  std::string password = read_line("Password: ");
  if (terminal && read_line("Again: ") != password)
    throw std::invalid_argument{"the two passwords differ"};
  return password;
}

void list(const AccessFile& file) {
  std::cout << "listens on " << net::to_string(file.listen_address()) << '\n';
  const auto access = file.read();
  for (const auto& one : access.credential()) {
    std::cout << (one.has_token_sha256() ? "token " : "user  ") << one.name() << ", "
              << (one.may_write() ? "operator" : "viewer") << '\n';
  }
}

int run_web(int argc, char** argv) {
  platform::Commands commands{"sfnweb", "A site's web page, JSON API and metrics"};
  WebOptions o;
  commands.app().fallthrough();
  commands.app()
      .add_option("--state", o.state, "The folder of credentials and the certificate")
      ->capture_default_str();
  const auto add = [&](const char* name, const char* purpose, const char* word,
                       auto work) -> CLI::App& {
    CLI::App& command = commands
                            .add<int>(name, purpose,
                                      [&o, work](int /*none*/) {
                                        work(AccessFile{o.state});
                                        return platform::kExitGood;
                                      })
                            .first;
    if (word != nullptr) command.add_option(word, o.word)->required();
    return command;
  };
  const auto with_role = [&](CLI::App& command) {
    command.add_option("--role", o.role, "A viewer cannot write")
        ->check(CLI::IsMember({"viewer", "operator"}))
        ->capture_default_str();
  };
  auto& serving =
      commands.add<int>("serve", "Run the server", [&](int /*none*/) { return serve(o); }).first;
  serving.add_option("--socket", o.socket, "sfnd's socket")->capture_default_str();
  serving
      .add_option("--sites", o.site_list,
                  "The list for the network page; sites in the state folder by default")
      ->type_name("FILE");
  serving
      .add_option("--ca", o.ca_file, "Their certificates; sites.pem in the state folder by default")
      ->type_name("FILE");
  with_role(add("user", "Add a user, or change one; the password comes from standard input", "name",
                [&](const AccessFile& file) {
                  file.set_password(o.word, o.role == "operator", read_password());
                }));
  with_role(add("token", "Print a new token for the API", "name", [&](const AccessFile& file) {
    std::cout << file.make_token(o.word, o.role == "operator") << '\n';
  }));
  add("remove", "Remove a user or a token", "name",
      [&](const AccessFile& file) { file.remove(o.word); });
  add("listen", "Set the address and port; a running server follows", "address",
      [&](const AccessFile& file) { file.set_listen_address(o.word); });
  add("certificate", "Make a new certificate; a running server follows", nullptr,
      [&](const AccessFile& file) { renew_identity(file.folder(), o.hosts); })
      .add_option("names", o.hosts, "The host names and addresses that clients use")
      ->required();
  add("list", "Show the address, the users and the tokens", nullptr, list);
  commands.add<int>("picture", "Make a JPEG of the stream on standard input, as the server does",
                    [](int /*none*/) -> int { become_decoder(); });
  return commands.run(argc, argv);
}

}  // namespace
}  // namespace sfn::web

int main(int argc, char** argv) {
  return sfn::platform::run_program("sfnweb", [&] { return sfn::web::run_web(argc, argv); });
}
