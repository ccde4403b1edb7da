%% A callback module for any role, which a test works by hand. It takes each message, sends only
%% when told to, and reports what happens to it as {puppet, Role, Event}.
-module(puppet).

-export([session/2, session/3, player/2, player/3, callback/2, next_state/3]).
-export([send/3, act/2, expect/2, next/1, events/1, settled/1, await_state/2, gone/1]).
-export([set_busy/2, set_load/2]).
-export([init/1, state/4, handle_event/4, purged/2, abandoned/2, terminate/3]).
-export([code_change/4, format_status/1]).

-define(OPTIONAL, [
    {handle_event, 4},
    {purged, 2},
    {abandoned, 2},
    {terminate, 3},
    {code_change, 4},
    {format_status, 1}
]).

%%% For tests

session(Protocol, Roles) ->
    session(Protocol, Roles, #{}).

%% Starts a session, and gives it with its roles' pids. Each role is a name, or {Name, Settings}.
session(Protocol, Roles, Options) ->
    Players = [
        case Role of
            {Name, Settings} -> {Name, player(Protocol, Name, Settings)};
            Name -> {Name, player(Protocol, Name)}
        end
     || Role <- Roles
    ],
    {ok, Session} = mixed_choice:start(Protocol, maps:from_list(Players), Options),
    {Session, mixed_choice:roles(Session)}.

player(Protocol, Role) ->
    player(Protocol, Role, #{}).

%% Settings: `on', a fun(State, Type, Content, Data) that gives a result or `default'; `without',
%% optional callbacks to leave out; `actions', for init/1, or `hang'; `options', for the role;
%% `poison', a message on which purged/2 crashes.
player(Protocol, Role, Settings) ->
    Module = mixed_choice_machine:module(Protocol, Role),
    {Callback, Beam} = callback(Module, maps:get(without, Settings, [])),
    Options = maps:get(options, Settings, #{}),
    Node = maps:get(node, Options, node()),
    erpc:call(Node, erlang, module_loaded, [Callback]) orelse
        erpc:call(Node, code, load_binary, [Callback, "puppet", Beam]),
    {Callback, Settings#{test => self(), role => Role, module => Module}, Options}.

%% A module with a role's state functions, which all come here.
callback(Module, Without) ->
    #{states := States, version := Version} = Module:describe(),
    Name = list_to_atom(lists:concat([puppet_, Module, "_", erlang:phash2({Version, Without})])),
    Functions =
        [{State, 3, state, [{atom, 1, State}]} || State <- States -- [done]] ++
            [{F, N, F, []} || {F, N} <- [{init, 1} | ?OPTIONAL], not lists:member(F, Without)],
    Forms = [
        {attribute, 1, module, Name},
        {attribute, 1, export, [{F, N} || {F, N, _, _} <- Functions]}
        | lists:map(fun forward/1, Functions)
    ],
    {ok, Name, Beam} = compile:forms(Forms),
    {Name, Beam}.

forward({Name, Arity, Target, First}) ->
    Args = [{var, 1, list_to_atom([$A, $0 + N])} || N <- lists:seq(1, Arity)],
    Call = {call, 1, {remote, 1, {atom, 1, ?MODULE}, {atom, 1, Target}}, First ++ Args},
    {function, 1, Name, Arity, [{clause, 1, Args, [], [Call]}]}.

%% Has a role send a label, or {Label, Payload...}. It does so when it reads this request.
send(Pid, To, Label) when is_atom(Label) ->
    send(Pid, To, {Label});
send(Pid, To, Message) ->
    act(Pid, fun(#{role := Role} = Data) ->
        {send, To, erlang:insert_element(1, Message, Role), Data, []}
    end).

%% Has a role return what a fun makes of its data.
act(Pid, Fun) ->
    gen_statem:cast(Pid, {act, Fun}).

%% Asserts a role's next events.
expect(Role, Expected) ->
    Seen = [next(Role) || _ <- Expected],
    Seen =:= Expected orelse
        error({unexpected_events, Role, #{expected => Expected, seen => Seen}}).

next(Role) ->
    receive
        {puppet, Role, Event} -> Event
    after 10000 -> nothing
    end.

%% The events of a role that have arrived.
events(Role) ->
    receive
        {puppet, Role, Event} -> [Event | events(Role)]
    after 0 -> []
    end.

%% A role's info, once it has read its mail so far and has done all that it can.
settled(Pid) ->
    mixed_choice:info(Pid),
    case erpc:call(node(Pid), erlang, process_info, [Pid, [status, message_queue_len]]) of
        [{status, waiting}, {message_queue_len, 0}] -> mixed_choice:info(Pid);
        _ -> settled(Pid)
    end.

await_state(Pid, State) ->
    #{state := State} = settled(Pid).

%% Has a role count as busy from now on, or as idle, whatever the clock says.
set_busy(Pid, IsBusy) ->
    Never = os:perf_counter() + erlang:convert_time_unit(3600, second, perf_counter),
    Stride = if IsBusy -> 16; true -> 1 end,
    set_load(Pid, fun(Load) -> setelement(4, setelement(1, Load, Never), Stride) end).

%% Changes a role's mixed_choice_load:load(), which goes with the role when that is on loan.
set_load(Pid, Change) ->
    Update = fun(Position, Tuple, Fun) ->
        setelement(Position, Tuple, Fun(element(Position, Tuple)))
    end,
    InLoan = fun(Loan) -> Update(7, Loan, fun(Kept) -> Update(5, Kept, Change) end) end,
    sys:replace_state(Pid, fun
        ({State, {process, _, _, _} = Process}) -> {State, Update(4, Process, Change)};
        ({State, Run}) -> {State, Update(6, Run, InLoan)}
    end).

%% Waits for a process to end.
gone(Pid) ->
    Monitor = monitor(process, Pid),
    receive
        {'DOWN', Monitor, process, _, _} -> ok
    after 10000 -> error({still_alive, Pid})
    end.

%%% Callbacks

init(#{actions := hang}) ->
    timer:sleep(infinity);
init(Data) ->
    {ok, Data, maps:get(actions, Data, [])}.

state(State, Type, Content, Data) ->
    scripted(State, Type, Content, Data, fun() -> in_state(State, Type, Content, Data) end).

in_state(_, internal, ready, _) ->
    keep_state_and_data;
in_state(State, cast, Message, #{module := Module} = Data) ->
    {next_state, next_state(Module, State, Message), report({took, Message}, Data)};
in_state(State, Type, Content, Data) ->
    {keep_state, report({State, Type, Content}, Data)}.

%% Where a role module says that a message leads.
next_state(Module, State, Message) ->
    hd([
        Next
     || {Kind, Peer, Label, _, Next, _, _} <- Module:State(),
        Kind =:= recv orelse element(1, Kind) =:= switch,
        {Peer, Label} =:= {element(1, Message), element(2, Message)}
    ]).

handle_event(cast, {act, Fun}, _, Data) ->
    Fun(Data);
handle_event(Type, Content, State, Data) ->
    scripted(
        State, Type, Content, Data, fun() -> {keep_state, report({State, Type, Content}, Data)} end
    ).

scripted(State, Type, Content, Data, Default) ->
    case (maps:get(on, Data, fun(_, _, _, _) -> default end))(State, Type, Content, Data) of
        default -> Default();
        Result -> Result
    end.

purged(Poison, #{poison := Poison}) ->
    exit(poisoned);
purged(Message, Data) ->
    report({purged, Message}, Data#{purged => maps:get(purged, Data, []) ++ [Message]}).

abandoned(Rounds, Data) ->
    report({abandoned, Rounds}, Data).

terminate(Reason, State, Data) ->
    report({terminate, Reason, State}, Data).

code_change(_, _, _, refuse) -> refused;
code_change(_, State, Data, with_state) -> {ok, State, Data};
code_change(Vsn, State, Data, Extra) -> {ok, Data#{upgraded => {Vsn, State, Extra}}}.

format_status(#{data := Data} = Status) ->
    Hide = fun
        ({cast, {From, Label, {secret, _}}}) -> {cast, {From, Label, hidden}};
        (Event) -> Event
    end,
    Shown = maps:map(fun(queue, Events) -> lists:map(Hide, Events); (_, Same) -> Same end, Status),
    Shown#{data := maps:without([secret, on], Data)}.

report(Event, #{test := Test, role := Role} = Data) ->
    Test ! {puppet, Role, Event},
    Data.
