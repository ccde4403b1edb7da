%% What a role should do, as a plain gen_statem that uses nothing of the runtime.
%%
%% Timers, postponing and inserted events are gen_statem's own. Each rule that docs/callbacks.md
%% adds to gen_statem's is marked `Differs'.
-module(conformance_reference).

-behaviour(gen_statem).

-export([start/2]).
-export([callback_mode/0, init/1, handle_event/4, terminate/3]).

-import(conformance_protocol, [sends/1, target/2, verdict/2]).

-record(role, {
    name,
    peer,
    board,
    data,
    inbox = [],
    %% `ready' is to come `now', or `later' after a send on `ready', or else there is `none'.
    ready,
    paused = false,
    abandoned = false,
    %% How many events are in gen_statem's queue, and how many it has postponed.
    queued = 0,
    postponed = 0,
    event_timeout = none
}).

start(Args, Peer) ->
    {ok, Pid} = gen_statem:start(?MODULE, {Args, Peer}, []),
    Pid.

callback_mode() -> handle_event_function.

%% Differs: every move is a change of state, so the state counts the moves.
init({{#{role := Name}, _, Board} = Args, Peer}) ->
    {ok, Data, Actions} = conformance_script:init(Args),
    Role = #role{name = Name, peer = Peer, board = Board, data = Data, ready = now},
    {ok, {conformance_protocol:start(Name), 0}, Role, {next_event, internal, {start, Actions}}}.

handle_event(internal, {start, Actions}, State, Role) ->
    receive
        go -> then(Actions, State, Role)
    end;
handle_event(internal, {then, Actions}, State, Role) ->
    then(Actions, State, Role);
%% Differs: a message that is purged or held does not end the event timeout.
handle_event(info, {message, Message}, State, #role{inbox = Inbox} = Role) ->
    Now = conformance_clock:time(Role#role.board),
    Timeout = [
        {timeout, conformance_clock:milliseconds(At - Now), Content}
     || {At, Content} <- [Role#role.event_timeout]
    ],
    then(Timeout, State, Role#role{inbox = Inbox ++ [Message]});
handle_event(Type, {step, Step}, State, Role) when Type =:= internal; Type =:= {timeout, step} ->
    step(Step, State, Role);
%% Differs: a role that has finished drops the events that wait, and refuses the calls among them.
handle_event(Type, _, {done, _}, #role{queued = Queued} = Role) ->
    Refusal = [{reply, From, {error, finished}} || {call, From} <- [Type]],
    {keep_state, Role#role{queued = Queued - 1}, hop(Refusal, [])};
handle_event(Type, Content, {Name, _} = State, #role{data = Data, queued = Queued} = Role) ->
    Result =
        case lists:member(Type, [internal, state_timeout, timeout]) of
            true -> call(state, [Name, Type, Content, Data]);
            false -> call(handle_event, [Type, Content, Name, Data])
        end,
    conclude(Result, Type, now, State, Role#role{queued = max(0, Queued - 1), paused = false}).

terminate(Reason, {Name, _}, #role{inbox = Inbox, data = Data}) ->
    Purged = lists:foldl(fun conformance_script:purged/2, Data, Inbox),
    conformance_script:terminate(Reason, Name, Purged).

%%% Callbacks and their results

step(ready, {Name, _} = State, #role{data = Data} = Role) ->
    Result = call(state, [Name, internal, ready, Data]),
    conclude(Result, ready, later, State, Role#role{ready = none});
step(switch, State, #role{abandoned = false, data = Data} = Role) ->
    step(take, State, Role#role{abandoned = true, data = conformance_script:abandoned(1, Data)});
step(_, {Name, _} = State, #role{inbox = [{_, Label, _} = Message | Later]} = Role) ->
    Taken = Role#role{inbox = Later, abandoned = false},
    case call(state, [Name, cast, Message, Role#role.data]) of
        {send, _, {_, Answer, _}, _, _} = Send ->
            Refuses = Answer =:= skip andalso conformance_protocol:commits(Label),
            conclude(Send, message, now, State, if Refuses -> Role; true -> Taken end);
        {stay, Data, Actions} ->
            case lists:member(postpone, Actions) of
                %% Differs: a postponed message comes again after the next other event.
                true -> stay(Actions, [], State, Role#role{data = Data, paused = true});
                false -> move(Label, Actions, [], now, State, Taken#role{data = Data})
            end;
        Stop ->
            conclude(Stop, message, now, State, Taken)
    end.

call(Function, Args) ->
    Result =
        try
            apply(conformance_script, Function, Args)
        catch
            throw:Thrown -> Thrown
        end,
    case Result of
        keep_state_and_data -> {stay, lists:last(Args), []};
        {keep_state, Data} -> {stay, Data, []};
        {keep_state, Data, Actions} -> {stay, Data, lists:flatten([Actions])};
        {next_state, _, Data} -> {stay, Data, []};
        {next_state, _, Data, Actions} -> {stay, Data, lists:flatten([Actions])};
        {send, To, Message, Data, Actions} -> {send, To, Message, Data, lists:flatten([Actions])};
        {stop, Reason, Data} -> {stop_and_reply, Reason, [], Data};
        {stop_and_reply, _, _, _} -> Result
    end.

conclude({send, _, {_, Label, _} = Message, Data, Actions}, Type, Ready, State, Role) ->
    Role#role.peer ! {message, Message},
    move(Label, Actions, postponed(Type, Actions), Ready, State, Role#role{data = Data});
conclude({stay, Data, Actions}, Type, _, State, Role) ->
    stay(Actions, postponed(Type, Actions), State, Role#role{data = Data});
conclude({stop_and_reply, Reason, Replies, Data}, _, _, _, Role) ->
    {stop_and_reply, Reason, Replies, Role#role{data = Data}}.

%% Differs: `ready' and the timeouts of a state never reach a later state.
postponed(Type, Actions) ->
    Words = [Word || {postpone, Word} <- proplists:unfold(Actions)],
    [Type || lists:last([false | Words]), not lists:member(Type, [ready, state_timeout, timeout])].

move(Label, Actions, Postponed, Ready, {_, Moves}, #role{name = Name, queued = Queued} = Role) ->
    Retried = Role#role.postponed + length(Postponed),
    Moved = Role#role{ready = Ready, queued = Queued + Retried, postponed = 0},
    {next_state, {target(Name, Label), Moves + 1}, Moved, hop(Actions, Postponed)}.

stay(Actions, Postponed, _, #role{postponed = Count} = Role) ->
    {keep_state, Role#role{postponed = Count + length(Postponed)}, hop(Actions, Postponed)}.

%% The actions are carried out in two goes, so that purging can follow the replies. It also lets a
%% timer be cancelled before it is set again: where gen_statem is told to replace a timeout of zero
%% by a longer one, OTP 25's forgets both.
hop(Actions, Postponed) ->
    [Reply || {reply, _, _} = Reply <- Actions] ++
        [{Timer, cancel} || {Timer, Time, _, _} <- settings(Actions), Time =/= update] ++
        [postpone || Postponed =/= []] ++
        [{next_event, internal, {then, Actions}}].

%% The last word on each timer.
settings(Actions) ->
    Settings = [Setting || Action <- Actions, Setting <- setting(Action)],
    maps:values(maps:from_list([{element(1, Setting), Setting} || Setting <- Settings])).

setting(Time) when is_integer(Time); Time =:= infinity -> [{timeout, Time, Time, []}];
setting({Timer, cancel}) -> [{Timer, infinity, none, []}];
setting({Timer, Time, Content}) when Timer =/= reply, Timer =/= next_event ->
    [{Timer, Time, Content, []}];
setting({_, _, _, _} = Setting) -> [Setting];
setting(_) -> [].

%%% What comes next

then(_, {done, _}, #role{queued = 0}) ->
    stop;
then(_, {done, _}, _) ->
    keep_state_and_data;
then(Actions, {Name, _} = State, #role{inbox = Inbox, data = Data, queued = Queued} = Role) ->
    case verdict(Name, Inbox) of
        purge ->
            Purged = conformance_script:purged(hd(Inbox), Data),
            then(Actions, State, Role#role{inbox = tl(Inbox), data = Purged});
        Verdict ->
            Next = Role#role{
                queued = Queued + length([Event || {next_event, _, _} = Event <- Actions]),
                event_timeout = event_timeout(Actions, Role)
            },
            Own = [Action || Action <- Actions, not is_done(Action)],
            {keep_state, Next, Own ++ next(Verdict, sends(Name) =/= [], Next)}
    end.

is_done({reply, _, _}) -> true;
is_done({postpone, _}) -> true;
is_done(Action) -> Action =:= postpone.

event_timeout(Actions, #role{board = Board}) ->
    case lists:keyfind(timeout, 1, settings(Actions)) of
        {timeout, Time, Content, Options} when is_integer(Time), Time =/= 0 ->
            Now = erlang:monotonic_time(millisecond),
            {conformance_clock:time(Board) + conformance_clock:ticks(Time, Options, Now), Content};
        _ ->
            none
    end.

%% An interrupt and `ready' come before the timeouts of zero, and the other steps after them.
next(_, _, #role{queued = Queued, paused = Paused}) when Queued > 0; Paused -> [later(none)];
next(switch, _, _) -> [later(none), {next_event, internal, {step, switch}}];
next(_, true, #role{ready = now}) -> [later(none), {next_event, internal, {step, ready}}];
next(_, true, #role{ready = later}) -> [later(ready)];
next(Verdict, _, _) -> [later(Verdict)].

later(none) -> {{timeout, step}, cancel};
later(Step) -> {{timeout, step}, 0, {step, Step}}.
