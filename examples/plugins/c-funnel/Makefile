NAME = c-funnel
INCLUDE = ../../../plugins/include
CFLAGS = -O2 -Wall -Wextra
LIBRARY = lib$(NAME).$(if $(filter Darwin,$(shell uname -s)),dylib,so)
TIELINE ?= tieline

$(LIBRARY): plugin.c $(INCLUDE)/tieline.h
	$(CC) $(CFLAGS) -shared -fPIC -I$(INCLUDE) plugin.c -o $@ -lm

.PHONY: test
test: $(LIBRARY)
	$(TIELINE) check case.toml
	$(TIELINE) verify case.toml
