%% For Dialyzer alone: see README.md.
-module(rebar_dir).

-compile([export_all, nowarn_export_all]).

-spec src_dirs(dict:dict(), Default :: [file:filename()]) -> [file:filename()].
src_dirs(_, _) -> erlang:nif_error(outline).

-spec all_src_dirs(dict:dict(), Default :: [file:filename()], Extra :: [file:filename()]) ->
    [file:filename()].
all_src_dirs(_, _, _) -> erlang:nif_error(outline).

-spec checkouts_dir(rebar_state:t()) -> file:filename().
checkouts_dir(_) -> erlang:nif_error(outline).

-spec deps_dir(rebar_state:t()) -> file:filename().
deps_dir(_) -> erlang:nif_error(outline).
