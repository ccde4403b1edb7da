%% @doc A role as a plain value inside your own process, talking to a peer that is not generated
%% code. `docs/embedding.md' is the reference.
-module(mixed_choice_embedded).

-export([new/3, new/4, deliver/2, event/3, stop/2, info/1, data/1]).

-export_type([role/0, options/0, step/0]).

%% How many messages one call may send, so that a role which only sends gives its host a turn.
-define(BURST, 100).

-type message() :: mixed_choice:message().
%% `resume' ends the pause after a burst.
-type timer() :: mixed_choice_agenda:timer() | resume.

-record(embedded, {
    core :: mixed_choice_role:role(),
    shadow :: mixed_choice_shadow:shadow(),
    id :: term(),
    timers = #{} :: #{timer() => {reference(), Content :: term()}}
}).

-opaque role() :: #embedded{}.
-type options() :: #{id => term()}.
%% The messages are for the peer, in order.
-type step() :: {ok | done, [message()], role()} | {stop, Reason :: term(), [message()], role()}.

%% @equiv new(Protocol, Role, Player, #{})
-spec new(mixed_choice:protocol(), mixed_choice:role(), {module(), term()}) ->
    step() | {error, term()}.
new(Protocol, Role, Player) ->
    new(Protocol, Role, Player, #{}).

%% @doc Starts one role of a two-role protocol. Its timers send the caller
%% `{timeout, Ref, {mixed_choice, Id}}', which belongs in event/3 as `info'.
-spec new(mixed_choice:protocol(), mixed_choice:role(), {module(), term()}, options()) ->
    step() | {error, term()}.
new(Protocol, Role, {Callback, Args}, Options) when is_atom(Callback), is_map(Options) ->
    case
        {maps:keys(maps:remove(id, Options)), mixed_choice_machine:load(Protocol, Role, Callback)}
    of
        {[], {ok, Machine}} -> start(Machine, shadow(Machine), Args, maps:get(id, Options, Role));
        {[], Error} -> Error;
        {[Unknown | _], _} -> {error, {unknown_option, Unknown, [id]}}
    end.

-spec shadow(mixed_choice_machine:machine()) ->
    {ok, mixed_choice_shadow:shadow()} | {error, term()}.
shadow(
    #{description := #{protocol := Protocol, role := Role, roles := Roles, version := Version}}
) ->
    case lists:keydelete(Role, 1, Roles) of
        [{Peer, _}] ->
            case mixed_choice_machine:describe(Protocol, Peer) of
                {ok, #{version := Version} = Description} ->
                    mixed_choice_shadow:new(Role, Description);
                {ok, #{version := Other}} ->
                    Versions = #{Role => Version, Peer => Other},
                    {error, {protocol_version_mismatch, Protocol, Versions}};
                Error ->
                    Error
            end;
        _ ->
            {error, {not_two_roles, [Name || {Name, _} <- Roles]}}
    end.

-spec start(mixed_choice_machine:machine(), {ok, Shadow} | {error, term()}, term(), term()) ->
    step() | {error, term()}
when
    Shadow :: mixed_choice_shadow:shadow().
start(Machine, {ok, Shadow}, Args, Id) ->
    case mixed_choice_role:new(Machine, Args) of
        {ok, Effects, Core} ->
            run({busy, Effects, Core}, #embedded{core = Core, shadow = Shadow, id = Id});
        {stop, Reason} ->
            {error, Reason}
    end;
start(_, Error, _, _) ->
    Error.

%% @doc Hands over the peer's next message, `{Peer, Label, Payload...}'. An error means that the
%% protocol has no run in which the peer sends it now, and leaves the role as it was.
-spec deliver(message(), role()) -> step() | {error, {unexpected_message, map()}}.
deliver(Message, #embedded{core = Core, shadow = Shadow, id = Id, timers = Timers} = Role) ->
    case mixed_choice_shadow:explain(Message, Shadow) of
        {Tag, Moved} ->
            case mixed_choice_express:deliver(Tag, Message, Core, none) of
                {waits, _, Next} ->
                    {ok, [], #embedded{core = Next, shadow = Moved, id = Id, timers = Timers}};
                {step, Step} ->
                    run(Step, Role#embedded{shadow = Moved});
                {crashed, {Class, Reason, Stack}, _} ->
                    erlang:raise(Class, Reason, Stack)
            end;
        none ->
            Where = maps:with([protocol, role, state], info(Role)),
            Details = #{
                message => brief(Message),
                expected => mixed_choice_shadow:expected(Shadow)
            },
            {error, {unexpected_message, maps:merge(Where, Details)}}
    end.

%% Payloads stay out of the reason, which may reach a log.
-spec brief(term()) -> term().
brief(Message) when tuple_size(Message) >= 2 ->
    {element(1, Message), element(2, Message), tuple_size(Message) - 2};
brief(Other) ->
    Other.

%% @doc Hands over any other event, or the message of one of the role's timers.
-spec event(gen_statem:event_type(), term(), role()) -> step().
event(info, {timeout, Ref, {mixed_choice, Id}}, #embedded{id = Id, timers = Timers} = Role) ->
    case [{Timer, Content} || {Timer, {Armed, Content}} <- maps:to_list(Timers), Armed =:= Ref] of
        [{resume, _}] -> run(mixed_choice_role:next(Role#embedded.core), cancel(resume, Role));
        [{Timer, Content}] -> event(Timer, Content, cancel(Timer, Role));
        %% It was cancelled after it had fired.
        [] -> {ok, [], Role}
    end;
event(Type, Content, #embedded{core = Core} = Role) ->
    run(mixed_choice_role:event(Type, Content, Core), Role).

%% @doc Ends a role: purges what it holds, cancels its timers and calls `terminate/3'.
-spec stop(Reason :: term(), role()) -> Data :: term().
stop(Reason, #embedded{core = Core, timers = Timers} = Role) ->
    _ = lists:foldl(fun cancel/2, Role, maps:keys(Timers)),
    {_, Closed} = mixed_choice_closing:close([], Core),
    _ = mixed_choice_closing:terminate(Reason, Closed),
    mixed_choice_role:data(Closed).

%% @doc The role's state and counters.
-spec info(role()) -> mixed_choice:info().
info(#embedded{core = Core}) ->
    mixed_choice_role:info(Core).

%% @doc The callback module's data.
-spec data(role()) -> term().
data(#embedded{core = Core}) ->
    mixed_choice_role:data(Core).

%%% Steps

-spec run(mixed_choice_role:step(), role()) -> step().
run(Step, Role) ->
    run(Step, [], Role).

%% `Out' is newest first.
-spec run(mixed_choice_role:step(), [message()], role()) -> step().
run({stop, Reason, Effects, Core}, Out0, Role0) ->
    {Out, Role} = lists:foldl(fun effect/2, {Out0, Role0#embedded{core = Core}}, Effects),
    {stop, Reason, lists:reverse(Out), Role};
run({Status, Effects, Core}, Out0, Role0) ->
    {Out, Role} = lists:foldl(fun effect/2, {Out0, Role0#embedded{core = Core}}, Effects),
    case Status of
        idle -> rest(lists:reverse(Out), Role);
        busy when length(Out) < ?BURST -> run(mixed_choice_role:next(Core), Out, Role);
        busy -> rest(lists:reverse(Out), arm(resume, 0, resume, [], Role))
    end.

-spec rest([message()], role()) -> step().
rest(Out, #embedded{core = Core} = Role) ->
    case mixed_choice_role:state(Core) of
        done -> {done, Out, Role};
        _ -> {ok, Out, Role}
    end.

-spec effect(mixed_choice_role:effect(), Acc) -> Acc when Acc :: {[message()], role()}.
effect({send, _, Tag, Message}, {Out, #embedded{shadow = Shadow} = Role}) ->
    {[Message | Out], Role#embedded{shadow = mixed_choice_shadow:sent(Tag, Message, Shadow)}};
effect({reply, From, Reply}, Acc) ->
    gen_statem:reply(From, Reply),
    Acc;
effect({start_timer, Timer, Time, Content, Options}, {Out, Role}) ->
    {Out, arm(Timer, Time, Content, Options, Role)};
effect({update_timer, Timer, Content}, {Out, #embedded{timers = Timers} = Role}) ->
    case Timers of
        #{Timer := {Ref, _}} -> {Out, Role#embedded{timers = Timers#{Timer := {Ref, Content}}}};
        %% As in gen_statem, updating a timer that is not running fires it.
        #{} -> {Out, arm(Timer, 0, Content, [], Role)}
    end;
effect({cancel_timer, Timer}, {Out, Role}) ->
    {Out, cancel(Timer, Role)};
effect(_, Acc) ->
    Acc.

%%% Timers

-spec arm(timer(), integer() | infinity, term(), [{abs, boolean()}], role()) -> role().
arm(Timer, infinity, _, _, Role) ->
    cancel(Timer, Role);
arm(Timer, Time, Content, Options, #embedded{id = Id} = Role) ->
    #embedded{timers = Timers} = cancel(Timer, Role),
    Ref = erlang:start_timer(Time, self(), {mixed_choice, Id}, Options),
    Role#embedded{timers = Timers#{Timer => {Ref, Content}}}.

-spec cancel(timer(), role()) -> role().
cancel(Timer, #embedded{timers = Timers} = Role) ->
    case maps:take(Timer, Timers) of
        {{Ref, _}, Rest} ->
            ok = erlang:cancel_timer(Ref, [{async, true}, {info, false}]),
            Role#embedded{timers = Rest};
        error ->
            Role
    end.
