%% For Dialyzer alone: see README.md.
-module(providers).

-compile([export_all, nowarn_export_all]).

-export_type([t/0]).

-type t() :: {provider, term()}.

-spec create([{atom(), term()}]) -> t().
create(_) -> erlang:nif_error(outline).

-spec get_provider({Namespace :: atom(), atom()}, [t()]) -> t() | not_found.
get_provider(_, _) -> erlang:nif_error(outline).

-spec help(t()) -> ok.
help(_) -> erlang:nif_error(outline).
