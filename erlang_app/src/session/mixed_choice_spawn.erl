%% @private Starts a role's process, and waits for such processes to end.
-module(mixed_choice_spawn).

-export([lone_role/4, local/2, remote/2, enter/2, label/1, roomy/0, keep_no_room/0]).
-export([outlive/3, kill/1, deadline/1, remaining/1]).

-export_type([order/0, deadline/0]).

-include("mixed_choice_wire.hrl").

-define(JOIN_TIMEOUT, 60000).
%% In words.
-define(ROOMY, 987).
%% How long a role that has been killed may take to be gone. Its node may have stopped answering.
-define(DYING, 250).

-type role() :: mixed_choice:role().
-type protocol() :: mixed_choice:protocol().
-type player() :: mixed_choice_options:player().
%% What a session's leader asks of the roles that it starts.
-type order() :: #{
    protocol := protocol(),
    session := mixed_choice_wire:session(),
    leader := mixed_choice_wire:address(),
    seed := integer() | none
}.
-type deadline() :: integer() | infinity.

%% Starts a role that waits for a session to claim it.
-spec lone_role(start | start_link, protocol(), role(), player()) -> {ok, pid()} | {error, term()}.
lone_role(How, Protocol, Role, {Callback, Args, Options}) ->
    case mixed_choice_machine:load(Protocol, Role, Callback) of
        {ok, #{module := Module} = Machine} ->
            Start = {Machine, Args, free, maps:get(join_timeout, Options, ?JOIN_TIMEOUT)},
            gen_statem:How(Module, Start, maps:to_list(maps:remove(join_timeout, Options)));
        Error ->
            Error
    end.

-spec local(order(), {role(), player()}) -> pid().
local(Order, {_, Player} = Part) ->
    Flags =
        case flags(Order, Player) of
            [link] -> [link, roomy()];
            Owners -> Owners
        end,
    Pid = proc_lib:spawn_opt(?MODULE, enter, [Order, Part], Flags),
    true = is_pid(Pid),
    Pid.

%% A short session would spend much of its time growing its processes' heaps, so they start with
%% room. One that lasts hands it back: see mixed_choice_session:settle/1.
-spec roomy() -> {min_heap_size, pos_integer()}.
roomy() -> {min_heap_size, ?ROOMY}.

%% The room is for the start alone.
-spec keep_no_room() -> ok.
keep_no_room() ->
    {min_heap_size, Usual} = erlang:system_info(min_heap_size),
    _ = process_flag(min_heap_size, Usual),
    ok.

%% Does not wait, since the node may never answer. The request's id is also a monitor.
-spec remote(order(), {role(), player()}) -> reference().
remote(#{session := Session} = Order, {_, {_, _, #{node := Node}} = Player} = Part) ->
    Tags = [{reply_tag, {spawned, Session}}, {monitor, [{tag, ?DOWN_TAG(Session)}]}],
    Args = [self(), [], ?MODULE, enter, [Order, Part]],
    spawn_request(Node, proc_lib, init_p, Args, Tags ++ flags(Order, Player)).

%% A session's own process is the parent of its roles. A host is only their peer.
-spec flags(order(), player()) -> [term()].
flags(#{session := Session}, {_, _, Options}) ->
    [link || is_pid(Session)] ++ maps:get(spawn_opt, Options, []).

%% The start of a role's process. Roles start side by side, each on its own node.
-spec enter(order(), {role(), player()}) -> ok.
enter(#{protocol := Protocol, seed := Seed} = Order, {Role, {Callback, Args, Options}}) ->
    _ = is_map_key(spawn_opt, Options) orelse keep_no_room(),
    _ = Seed =:= none orelse rand:seed(exsss, {Seed, erlang:phash2(Role), 0}),
    Refuse = fun(Why) ->
        mixed_choice_claim:refuse(mixed_choice_wire:current(), Order, Role, Why)
    end,
    case mixed_choice_machine:load(Protocol, Role, Callback) of
        {ok, #{module := Module} = Machine} ->
            put('$initial_call', {Module, init, 1}),
            try init(Machine, Args, Order) of
                {ok, State, Process, Actions} ->
                    Loop = maps:to_list(maps:with([debug, hibernate_after], Options)),
                    gen_statem:enter_loop(Module, Loop, State, Process, self(), Actions)
            catch
                Class:Reason:Stack ->
                    Exit = mixed_choice_reason:exit_reason({Class, Reason, Stack}),
                    Refuse({role_failed, Role, mixed_choice_reason:shorten(Exit)}),
                    erlang:raise(Class, Reason, Stack)
            end;
        {error, Reason} ->
            Refuse(Reason)
    end.

%% With no link to end it, a role whose leader dies before claiming it has to time out.
-spec init(mixed_choice_machine:machine(), term(), order()) -> gen_statem:init_result(atom()).
init(#{module := Module} = Machine, Args, #{session := Session}) ->
    Timeout =
        case is_pid(Session) of
            true -> infinity;
            false -> ?JOIN_TIMEOUT
        end,
    case Module:init({Machine, Args, Session, Timeout}) of
        {stop, Reason} -> exit(Reason);
        Started -> Started
    end.

%% For observer and crash reports.
-spec label(term()) -> ok.
-if(?OTP_RELEASE >= 27).
label(Label) -> proc_lib:set_label(Label).
-else.
label(_) -> ok.
-endif.

%%% Ending

%% Waits for monitored roles to end, and kills those that take too long.
-spec outlive(mixed_choice_wire:session(), #{Monitor :: reference() => pid()}, timeout()) -> ok.
outlive(Session, Alive, Shutdown) ->
    Late = reap(Session, Alive, deadline(Shutdown)),
    maps:foreach(fun(_, Pid) -> kill(Pid) end, Late),
    _ = reap(Session, Late, deadline(?DYING)),
    ok.

-spec reap(mixed_choice_wire:session(), Alive, deadline()) -> Alive when
    Alive :: #{reference() => pid()}.
reap(_, Alive, _) when map_size(Alive) =:= 0 ->
    Alive;
reap(Session, Alive, Deadline) ->
    receive
        ?DOWN(Session, Monitor, _) when is_map_key(Monitor, Alive) ->
            reap(Session, maps:remove(Monitor, Alive), Deadline)
    after remaining(Deadline) -> Alive
    end.

%% Any signal to another node blocks its sender while the connection is full, as that to a frozen
%% node may be.
-spec kill(pid()) -> ok.
kill(Pid) when node(Pid) =:= node() ->
    true = exit(Pid, kill),
    ok;
kill(Pid) ->
    _ = spawn(erlang, exit, [Pid, kill]),
    ok.

-spec deadline(timeout()) -> deadline().
deadline(infinity) -> infinity;
deadline(Timeout) -> erlang:monotonic_time(millisecond) + Timeout.

-spec remaining(deadline()) -> timeout().
remaining(infinity) -> infinity;
remaining(Deadline) -> max(0, Deadline - erlang:monotonic_time(millisecond)).
