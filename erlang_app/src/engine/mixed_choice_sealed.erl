%% @private Wraps a role that lives in a user's process, so that it prints as `#Fun<...>'. A crash
%% report would otherwise spell out its whole machine, once for each role.
%%
%% A fun dies with the version of the module that made it, so this module must never change.
-module(mixed_choice_sealed).

-export([seal/1]).

-export_type([sealed/1]).

%% Call it to open it.
-type sealed(Term) :: fun(() -> Term).

-spec seal(Term) -> sealed(Term).
seal(Term) -> fun() -> Term end.
