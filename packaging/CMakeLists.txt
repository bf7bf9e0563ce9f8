install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES ${PROJECT_SOURCE_DIR}/README.md DESTINATION ${CMAKE_INSTALL_DOCDIR})
# So that the manual's links lead somewhere.
foreach(folder examples firmware)
  file(CREATE_LINK ../../sfnsync/${folder} ${CMAKE_CURRENT_BINARY_DIR}/${folder} SYMBOLIC)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${folder} DESTINATION ${CMAKE_INSTALL_DOCDIR})
endforeach()
# The manual links to the second. The first is a released path.
foreach(folder snmp management/snmp)
  install(FILES ${PROJECT_SOURCE_DIR}/firmware/management/snmp/SFNSYNC-MIB.txt
          DESTINATION ${CMAKE_INSTALL_DATADIR}/sfnsync/firmware/${folder})
endforeach()
install(FILES man/sfntool.1 man/sfn-demo.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES man/sfnhead.8 DESTINATION ${CMAKE_INSTALL_MANDIR}/man8)
foreach(daemon sfnd sfnhead sfnpanel sfnsnmp sfnupdate sfnweb)
  if(NOT daemon STREQUAL sfnhead)
    install(FILES man/sfnd.8 RENAME ${daemon}.8 DESTINATION ${CMAKE_INSTALL_MANDIR}/man8)
  endif()
  install(FILES systemd/${daemon}.service DESTINATION lib/systemd/system)
  if(NOT daemon STREQUAL sfnupdate)
    install(FILES systemd/sandbox.conf DESTINATION lib/systemd/system/${daemon}.service.d)
  endif()
endforeach()
install(FILES systemd/sfn-ptp4l@.service systemd/sfn-phc2sys@.service DESTINATION lib/systemd/system)
install(FILES systemd/sysusers.conf RENAME sfnsync.conf DESTINATION lib/sysusers.d)
install(FILES systemd/tmpfiles.conf RENAME sfnsync.conf DESTINATION lib/tmpfiles.d)
install(FILES systemd/90-sfnsync.rules DESTINATION lib/udev/rules.d)

set(CPACK_GENERATOR DEB)
# The programs are stripped into sfnsync-dbgsym, which a site does not need.
set(CPACK_DEBIAN_DEBUGINFO_PACKAGE ON)
set(CPACK_PACKAGE_CONTACT "The sfnsync project")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Transmitter-site firmware for single-frequency networks")
set(CPACK_PACKAGE_DESCRIPTION
    "Builds byte-identical DVB-T or DVB-T2 streams at every site from one satellite feed.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION video)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# DPDK loads its drivers at run time, so no linker knows of them. Their packages' names end in
# DPDK's ABI version, as the name of its library does.
list(FILTER DPDK_LINK_LIBRARIES INCLUDE REGEX librte_eal)
file(REAL_PATH ${DPDK_LINK_LIBRARIES} eal)
string(REGEX REPLACE ".*\\.so\\.([0-9]+).*" "\\1" abi ${eal})
set(CPACK_DEBIAN_PACKAGE_DEPENDS
    "librte-mempool-ring${abi}, librte-net-af-packet${abi}, systemd | systemd-standalone-sysusers")
string(APPEND CPACK_DEBIAN_PACKAGE_DEPENDS ", libjs-chart.js, libjs-codemirror")
# chrony learns of leap seconds from right/UTC, and a stored timetable may have an old zone name.
# From Debian 13, both are in a package of their own.
execute_process(COMMAND dpkg-query --search /usr/share/zoneinfo/right/UTC OUTPUT_VARIABLE owner
                ERROR_QUIET)
if(NOT owner MATCHES "^tzdata:")
  string(APPEND CPACK_DEBIAN_PACKAGE_DEPENDS ", tzdata-legacy")
endif()
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "chrony, gpsd, snmpd, ca-certificates, tzdata")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS
    "dpdk, ethtool, ffmpeg, gnuradio, iproute2, lcdproc, linuxptp, procps, python3, python3-matplotlib, tmux")
foreach(script postinst prerm)
  list(APPEND CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_SOURCE_DIR}/debian/${script})
endforeach()
include(CPack)
