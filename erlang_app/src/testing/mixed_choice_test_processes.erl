%% @private Finds the real processes of a run, waits for them to come to rest, and ends them.
-module(mixed_choice_test_processes).

-export([census/0, settle/2, await_rest/2, group/1, stack/1]).
-export([spawn/1, own/1, sweep/1, sweep_all/0]).

-compile({no_auto_import, [spawn/1]}).

-export_type([census/0]).

%% How long a step waits for a callback's helper that keeps running, in milliseconds.
-define(SETTLE, 100).

-type census() :: pos_integer().

%% Listing a node's processes is slow, so that is done only if their number has changed.
-spec census() -> census().
census() ->
    erlang:system_info(process_count).

%% Waits until the processes that the caller has started have ended or are waiting themselves. Their
%% answers are then in its mailbox at the same step of every replay. Gives those left to watch.
-spec settle(census(), [pid()]) -> [pid()].
settle(Census, Known) ->
    All =
        case census() of
            Census -> Known;
            _ -> lists:usort(Known ++ descendants([self()]))
        end,
    [Pid || Pid <- All -- await_rest(All, ?SETTLE), is_process_alive(Pid)].

%% Gives those that are still running after the time. One may wake another that has been looked at
%% already, so all must be at rest twice in a row.
-spec await_rest([pid()], timeout()) -> [pid()].
await_rest([], _) -> [];
await_rest(Pids, Timeout) -> await_rest(Pids, false, mixed_choice_spawn:deadline(Timeout)).

-spec await_rest([pid()], boolean(), mixed_choice_spawn:deadline()) -> [pid()].
await_rest(Pids, Rested, Deadline) ->
    case {[Pid || Pid <- Pids, not is_at_rest(Pid)], Rested} of
        {[], true} ->
            [];
        {[], false} ->
            await_rest(Pids, true, Deadline);
        {Running, _} ->
            erlang:yield(),
            case mixed_choice_spawn:remaining(Deadline) of
                0 -> Running;
                _ -> await_rest(Pids, false, Deadline)
            end
    end.

%% A process that waits for a module to load, or for its output to be written, is still at work.
-spec is_at_rest(pid()) -> boolean().
is_at_rest(Pid) ->
    case process_info(Pid, [status, current_function]) of
        undefined -> true;
        [{status, waiting}, {_, {Module, _, _}}] -> not lists:member(Module, [code_server, io]);
        [{status, Status}, _] -> Status =:= waiting
    end.

%% The processes of a group leader, each with its parent, oldest first.
-spec group(pid()) -> [{pid(), Parent :: pid() | undefined}].
group(Leader) ->
    lists:sort([
        {Pid, Parent}
     || Pid <- processes(),
        [{group_leader, Own}, {parent, Parent}] <- [process_info(Pid, [group_leader, parent])],
        Own =:= Leader
    ]).

-spec stack(pid()) -> erlang:stacktrace().
stack(Pid) ->
    case process_info(Pid, current_stacktrace) of
        {current_stacktrace, Stack} -> Stack;
        undefined -> []
    end.

%% Kills some processes and their descendants, and returns when they have gone.
-spec sweep([pid()]) -> ok.
sweep(Roots) ->
    kill(Roots ++ descendants(Roots)).

%% Starts a process for sweep_all/0 to end, along with all that it starts, even if it exits first.
-spec spawn(fun(() -> term())) -> pid().
spawn(Fun) ->
    Pid = proc_lib:spawn(Fun),
    own([Pid]),
    Pid.

%% Has sweep_all/0 end some other processes too.
-spec own([pid()]) -> ok.
own(Pids) ->
    put(?MODULE, lists:usort(Pids ++ spawned())),
    ok.

%% The term that marks a group leader as a test's goes last, since it keeps these deaths out of the
%% log.
-spec sweep_all() -> ok.
sweep_all() ->
    sweep(spawned()),
    lists:foreach(fun persistent_term:erase/1, spawned()).

-spec spawned() -> [pid()].
spawned() -> hd([Pids || Pids <- [get(?MODULE), []], is_list(Pids)]).

-spec kill([pid()]) -> ok.
kill(Pids) ->
    Monitors = [monitor(process, Pid) || Pid <- Pids],
    _ = [exit(Pid, kill) || Pid <- Pids],
    _ = [receive {'DOWN', Monitor, process, _, _} -> ok end || Monitor <- Monitors],
    ok.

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
