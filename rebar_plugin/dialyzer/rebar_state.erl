%% For Dialyzer alone: see README.md.
-module(rebar_state).

-compile([export_all, nowarn_export_all]).

-export_type([t/0]).

-type t() :: {state_t, term()}.

-spec add_provider(t(), providers:t()) -> t().
add_provider(_, _) -> erlang:nif_error(outline).

-spec providers(t()) -> [providers:t()].
providers(_) -> erlang:nif_error(outline).

-spec namespace(t()) -> atom().
namespace(_) -> erlang:nif_error(outline).

-spec command_parsed_args(t()) -> {[atom() | {atom(), term()}], [string()]}.
command_parsed_args(_) -> erlang:nif_error(outline).

-spec current_app(t()) -> rebar_app_info:t() | undefined.
current_app(_) -> erlang:nif_error(outline).

-spec project_apps(t()) -> [rebar_app_info:t()].
project_apps(_) -> erlang:nif_error(outline).

-spec all_deps(t()) -> [rebar_app_info:t()].
all_deps(_) -> erlang:nif_error(outline).

-spec code_paths(t(), atom()) -> [file:filename()].
code_paths(_, _) -> erlang:nif_error(outline).

-spec get(t(), Key :: term(), Default :: term()) -> term().
get(_, _, _) -> erlang:nif_error(outline).
