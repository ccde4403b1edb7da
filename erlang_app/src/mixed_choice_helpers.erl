%% @private The processes that callbacks start under the scheduler.
-module(mixed_choice_helpers).

-export([census/0, settle/2, sweep/1]).

-export_type([census/0]).

%% How long a step waits for a helper that keeps running, in milliseconds.
-define(SETTLE, 100).

-opaque census() :: pos_integer().

%% Listing a node's processes is slow, so settle/2 does it only if their number has changed.
-spec census() -> census().
census() ->
    erlang:system_info(process_count).

%% Waits until the caller's helpers have ended or are waiting themselves. Their answers are then in
%% its mailbox at the same step of every replay. Gives those that are left to watch.
-spec settle(census(), [pid()]) -> [pid()].
settle(Census, Known) ->
    case census() of
        Census when Known =:= [] -> [];
        Census -> await(Known, mixed_choice_launch:deadline(?SETTLE));
        _ ->
            All = lists:usort(Known ++ descendants([self()])),
            await(All, mixed_choice_launch:deadline(?SETTLE))
    end.

-spec await([pid()], mixed_choice_launch:deadline()) -> [pid()].
await(Pids, Deadline) ->
    Looks = [{Pid, is_at_rest(Pid)} || Pid <- Pids],
    case lists:keymember(false, 2, Looks) andalso mixed_choice_launch:remaining(Deadline) > 0 of
        true ->
            erlang:yield(),
            await(Pids, Deadline);
        false ->
            [Pid || {Pid, true} <- Looks, is_process_alive(Pid)]
    end.

%% A process that waits for a module to load is still at work.
-spec is_at_rest(pid()) -> boolean().
is_at_rest(Pid) ->
    case process_info(Pid, [status, current_function]) of
        undefined -> true;
        [{status, waiting}, {current_function, {code_server, _, _}}] -> false;
        [{status, Status}, _] -> Status =:= waiting
    end.

%% Kills some processes and their descendants, and returns when they have gone.
-spec sweep([pid()]) -> ok.
sweep(Roots) ->
    Monitors = [{Pid, monitor(process, Pid)} || Pid <- Roots ++ descendants(Roots)],
    _ = [exit(Pid, kill) || {Pid, _} <- Monitors],
    lists:foreach(
        fun({_, Monitor}) ->
            receive
                {'DOWN', Monitor, process, _, _} -> ok
            end
        end,
        Monitors
    ).

-spec descendants([pid()]) -> [pid()].
descendants(Roots) ->
    Births = [{Parent, Pid} || Pid <- processes(), {parent, Parent} <- [process_info(Pid, parent)]],
    descendants(Roots, Births).

-spec descendants([pid()], [{pid() | undefined, pid()}]) -> [pid()].
descendants([], _) ->
    [];
descendants(Parents, Births) ->
    Children = [Pid || {Parent, Pid} <- Births, lists:member(Parent, Parents)],
    Children ++ descendants(Children, Births).
