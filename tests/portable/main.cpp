#include "firmware/golden/golden.h"

int main() { return sfn::golden::print_self_test(); }
