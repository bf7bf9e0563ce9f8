sfn_library(sfn_client COLD HEADERS protobuf SOURCES client.cpp event_filter.cpp figures.cpp multiplexes.cpp site_card.cpp
            USES sfn_proto sfn_platform)
sfn_library(sfn_remote_site COLD HEADERS protobuf SOURCES remote_site.cpp USES sfn_client sfn_http)
