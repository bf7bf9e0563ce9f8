#include "firmware/selftest/golden.h"

int main() { return sfn::selftest::print_self_test(); }
