%% @private Starts roles, and joins them into a session.
-module(mixed_choice_launch).

-export([lone_role/4, join/3, enter/5, agree/1, outlive/2, deadline/1, remaining/1]).

-export_type([deadline/0]).

-include("mixed_choice_wire.hrl").

-define(JOIN_TIMEOUT, 60000).

-type role() :: mixed_choice:role().
-type protocol() :: mixed_choice:protocol().
-type description() :: mixed_choice_machine:description().
-type deadline() :: integer() | infinity.

%% Starts a role that waits for a session to claim it.
-spec lone_role(start | start_link, protocol(), role(), mixed_choice_options:player()) ->
    {ok, pid()} | {error, term()}.
lone_role(How, Protocol, Role, {Callback, Args, Options}) ->
    case mixed_choice_machine:load(Protocol, Role, Callback) of
        {ok, #{module := Module} = Machine} ->
            Start = {Machine, Args, maps:get(join_timeout, Options, ?JOIN_TIMEOUT)},
            gen_statem:How(Module, Start, maps:to_list(maps:remove(join_timeout, Options)));
        Error ->
            Error
    end.

%% Runs in the session process, which traps exits and is left monitoring every role.
-spec join(protocol(), mixed_choice_options:roles(), mixed_choice_options:session()) ->
    {ok, #{role() => pid()}, description()} | {error, term()}.
join(Protocol, Roles, #{timeout := Timeout, trace := Tracer} = Options) ->
    Session = self(),
    Seed = maps:get(seed, Options, none),
    Pids = maps:map(fun(Role, Player) -> spawn_role(Protocol, Role, Player, Seed) end, Roles),
    Claim = fun(Role, Pid) ->
        _ = monitor(process, Pid, [{tag, ?DOWN}]),
        Pid ! ?NOTICE(Session, {claim, Protocol, Role, Pids, Tracer})
    end,
    maps:foreach(Claim, Pids),
    case gather(lists:sort(maps:to_list(Pids)), #{}, deadline(Timeout)) of
        {ok, Description} ->
            maps:foreach(fun(_, Pid) -> Pid ! ?NOTICE(Session, go) end, Pids),
            {ok, Pids, Description};
        {error, _} = Error ->
            dismiss(Error, Roles, Pids, min(Timeout, map_get(shutdown, Options))),
            Error
    end.

-spec spawn_role(protocol(), role(), mixed_choice_options:player() | pid(), integer() | none) ->
    pid().
spawn_role(_, _, Pid, _) when is_pid(Pid) ->
    Pid;
spawn_role(Protocol, Role, {_, _, Options} = Player, Seed) ->
    Node = maps:get(node, Options, node()),
    Flags = [link | maps:get(spawn_opt, Options, [])],
    Pid = proc_lib:spawn_opt(Node, ?MODULE, enter, [self(), Protocol, Role, Player, Seed], Flags),
    true = is_pid(Pid),
    Pid.

%% The start of a role's process. Roles start side by side, each on its own node.
-spec enter(pid(), protocol(), role(), mixed_choice_options:player(), integer() | none) -> ok.
enter(Session, Protocol, Role, {Callback, Args, Options}, Seed) ->
    _ = Seed =:= none orelse rand:seed(exsss, {Seed, erlang:phash2(Role), 0}),
    case mixed_choice_machine:load(Protocol, Role, Callback) of
        {ok, #{module := Module} = Machine} ->
            put('$initial_call', {Module, init, 1}),
            case Module:init({Machine, Args, infinity}) of
                {ok, State, Host, Actions} ->
                    Loop = maps:to_list(maps:with([debug, hibernate_after], Options)),
                    gen_statem:enter_loop(Module, Loop, State, Host, self(), Actions);
                {stop, Reason} ->
                    exit(Reason)
            end;
        {error, _} = Error ->
            Session ! ?NOTICE(Session, {self(), Error}),
            ok
    end.

-spec gather([{role(), pid()}], #{role() => description()}, deadline()) ->
    {ok, description()} | {error, term()}.
gather([], Descriptions, _) ->
    agree(Descriptions);
gather([{Role, Pid} | Waiting], Descriptions, Deadline) ->
    receive
        ?NOTICE(_, {Pid, {ok, Description}}) ->
            gather(Waiting, Descriptions#{Role => Description}, Deadline);
        ?NOTICE(_, {Pid, {error, _} = Error}) ->
            Error;
        %% The link was made with the process, so it knows the reason where a monitor may not.
        {'EXIT', Pid, Reason} ->
            {error, {role_failed, Role, Reason}};
        {?DOWN, _, process, Pid, Reason} ->
            {error, {role_failed, Role, Reason}}
    after remaining(Deadline) ->
        {error, {start_timeout, Role}}
    end.

-spec agree(#{role() => description()}) -> {ok, description()} | {error, term()}.
agree(Descriptions) ->
    Versions = maps:map(fun(_, #{version := Version}) -> Version end, Descriptions),
    [#{protocol := Protocol, roles := Roles} = Description | _] = maps:values(Descriptions),
    Missing = [Role || {Role, _} <- Roles] -- maps:keys(Descriptions),
    case lists:usort(maps:values(Versions)) of
        [_] when Missing =:= [] -> {ok, Description};
        [_] -> {error, {missing_roles, Missing}};
        _ -> {error, {protocol_version_mismatch, Protocol, Versions}}
    end.

%% Undoes a start. A role that someone else started is left as it was, and any other runs
%% terminate/3, unless it is stuck in init/1.
-spec dismiss({error, term()}, mixed_choice_options:roles(), #{role() => pid()}, timeout()) -> ok.
dismiss({error, Why}, Roles, Pids, Shutdown) ->
    _ = [Pid ! ?NOTICE(self(), release) || Pid <- maps:values(Roles), is_pid(Pid)],
    Own = [{Pid, Role} || {Role, Pid} <- maps:to_list(Pids), not is_pid(map_get(Role, Roles))],
    Dismiss = fun({Pid, Role}) ->
        _ = monitor(process, Pid, [{tag, ?DOWN}]),
        Why =:= {start_timeout, Role} andalso exit(Pid, kill),
        Pid ! ?NOTICE(self(), dismiss)
    end,
    lists:foreach(Dismiss, Own),
    outlive(maps:from_list(Own), Shutdown).

%% Waits for monitored roles to end, and kills those that take too long.
-spec outlive(#{pid() => role()}, timeout()) -> ok.
outlive(Alive, Shutdown) ->
    reap(Alive, deadline(Shutdown)).

-spec reap(#{pid() => role()}, deadline()) -> ok.
reap(Alive, _) when map_size(Alive) =:= 0 ->
    ok;
reap(Alive, Deadline) ->
    receive
        {?DOWN, _, process, Pid, _} -> reap(maps:remove(Pid, Alive), Deadline);
        %% A crash report would print the mailbox, and the roles' data with it.
        ?NOTICE(_, _) -> reap(Alive, Deadline)
    after remaining(Deadline) ->
        maps:foreach(fun(Pid, _) -> exit(Pid, kill) end, Alive),
        reap(Alive, infinity)
    end.

-spec deadline(timeout()) -> deadline().
deadline(infinity) -> infinity;
deadline(Timeout) -> erlang:monotonic_time(millisecond) + Timeout.

-spec remaining(deadline()) -> timeout().
remaining(infinity) -> infinity;
remaining(Deadline) -> max(0, Deadline - erlang:monotonic_time(millisecond)).
