-module(mixed_choice_embedded).

-include("../mixed_choice_doc.hrl").

?MODULEDOC(
    "A role as a plain value inside your own process, talking to a peer that is not generated "
    "code. `docs/embedding.md` is the reference."
).

-export([new/3, new/4, deliver/2, event/3, stop/2, info/1, data/1]).

-export_type([role/0, options/0, step/0]).

-include("../session/mixed_choice_wire.hrl").

%% One call ends after so many messages or callbacks, so that a busy role gives its host a turn.
-define(MESSAGES, 100).
-define(CALLBACKS, 1000).

-type message() :: mixed_choice:message().

-record(embedded, {
    core :: mixed_choice_role:role(),
    tags :: mixed_choice_peer_tags:tags(),
    id :: term(),
    %% That of the message which ends a pause.
    resume = none :: reference() | none
}).

-opaque role() :: {?MODULE, mixed_choice_machine:state(), mixed_choice_sealed:sealed(#embedded{})}.
-type options() :: #{id => term()} | [{id, term()}].
%% The messages are for the peer, in order.
-type step() :: {ok | done, [message()], role()} | {stop, Reason :: term(), [message()], role()}.

?DOC("The same as `new(Protocol, Role, Player, #{})`.").
-spec new(mixed_choice:protocol(), mixed_choice:role(), {module(), term()}) ->
    step() | {error, term()}.
new(Protocol, Role, Player) ->
    new(Protocol, Role, Player, #{}).

?DOC(
    "Starts one role of a two-role protocol. Its timers send the caller "
    "`{timeout, Ref, {mixed_choice, Id}}`, which belongs in `event/3` as `info`."
).
-spec new(mixed_choice:protocol(), mixed_choice:role(), {module(), term()}, options()) ->
    step() | {error, term()}.
new(Protocol, Role, {Callback, Args}, Options) when is_atom(Callback) ->
    Checked = mixed_choice_options:check(Options, {[id], fun(_, _) -> true end}),
    case {Checked, mixed_choice_machine:load(Protocol, Role, Callback)} of
        {{ok, Given}, {ok, Machine}} ->
            start(Machine, mixed_choice_peer_tags:new(Machine), Args, maps:get(id, Given, Role));
        {{ok, _}, Error} ->
            Error;
        {Error, _} ->
            Error
    end.

-spec start(mixed_choice_machine:machine(), {ok, Tags} | {error, term()}, term(), term()) ->
    step() | {error, term()}
when
    Tags :: mixed_choice_peer_tags:tags().
start(Machine, {ok, Tags}, Args, Id) ->
    case mixed_choice_role:new(Machine, Args) of
        {ok, Plan, Core} ->
            Clock = {real, {note, {mixed_choice, Id}}},
            Started = mixed_choice_role:start(Plan, mixed_choice_role:peers(Core), Clock, [], Core),
            run(mixed_choice_role:resume(Started), #embedded{core = Core, tags = Tags, id = Id});
        {stop, Reason} ->
            {error, Reason}
    end;
start(_, Error, _, _) ->
    Error.

?DOC(
    "Hands over the peer's next message, `{Peer, Label, Payload...}`. An error means that the "
    "protocol has no run in which the peer sends it now, and leaves the role as it was."
).
-spec deliver(message(), role()) -> step() | {error, {unexpected_message, map()}}.
deliver(Message, {?MODULE, _, Sealed} = Role) ->
    #embedded{core = Core, tags = Tags} = Embedded = Sealed(),
    case mixed_choice_peer_tags:explain(Message, Tags) of
        {Tag, Tags} ->
            run(mixed_choice_role:input(?MESSAGE(none, Tag, Message), Core), Embedded);
        {Tag, Moved} ->
            Step = mixed_choice_role:input(?MESSAGE(none, Tag, Message), Core),
            run(Step, Embedded#embedded{tags = Moved});
        none ->
            Where = maps:with([protocol, role, state], info(Role)),
            Why = mixed_choice_peer_tags:refusal(Message, Tags),
            {error, {unexpected_message, maps:merge(Where, Why)}}
    end.

?DOC("Hands over any other event, or the message of one of the role's timers.").
-spec event(gen_statem:event_type(), term(), role()) -> step().
event(Type, Content, {?MODULE, _, Sealed}) ->
    #embedded{core = Core, id = Id, resume = Resume} = Embedded = Sealed(),
    case {Type, Content} of
        {info, {timeout, Resume, {mixed_choice, Id}}} ->
            run(mixed_choice_role:resume(Core), Embedded#embedded{resume = none});
        {info, {timeout, Ref, {mixed_choice, Id}}} ->
            Timer = mixed_choice_timers:find(Ref, mixed_choice_role:timers(Core)),
            run(mixed_choice_role:input(?TIMER(none, Ref, Timer), Core), Embedded);
        _ ->
            run(mixed_choice_role:input({event, Type, Content}, Core), Embedded)
    end.

?DOC("Ends a role: purges what it holds, cancels its timers and calls `terminate/3`.").
-spec stop(Reason :: term(), role()) -> Data :: term().
stop(Reason, Role) ->
    case mixed_choice_ending:close({Reason, Reason}, core(Role)) of
        {none, Closed} -> mixed_choice_role:data(Closed);
        {{Class, Crash, Stack}, _} -> erlang:raise(Class, Crash, Stack)
    end.

?DOC("The role's state and counters.").
-spec info(role()) -> mixed_choice:info().
info(Role) ->
    mixed_choice_role:info(core(Role)).

?DOC("The callback module's data.").
-spec data(role()) -> term().
data(Role) ->
    mixed_choice_role:data(core(Role)).

-spec core(role()) -> mixed_choice_role:role().
core({?MODULE, _, Sealed}) -> (Sealed())#embedded.core.

%%% Steps

-spec run(mixed_choice_role:step(), #embedded{}) -> step().
run(Step, #embedded{core = Before} = Embedded) ->
    run(Step, Before, ?CALLBACKS, Embedded).

-spec run(mixed_choice_role:step(), mixed_choice_role:role(), non_neg_integer(), #embedded{}) ->
    step().
run({busy, Core}, Before, Left, Embedded) ->
    Sent = mixed_choice_role:sent(Core) - mixed_choice_role:sent(Before),
    Timers = mixed_choice_role:timers(Core),
    case Left > 0 andalso Sent < ?MESSAGES andalso not mixed_choice_timers:any_fired(Timers) of
        true -> run(mixed_choice_role:resume(Core, 1), Before, Left - 1, Embedded);
        false -> rest(Core, pause(Embedded))
    end;
run({stop, Reason, Core}, _, _, Embedded) ->
    {_, Out, Role} = rest(Core, Embedded),
    {stop, Reason, Out, Role};
run({crash, {Class, Reason, Stack}, _}, _, _, _) ->
    erlang:raise(Class, Reason, Stack);
run({_, Core}, _, _, Embedded) ->
    rest(Core, Embedded).

-spec pause(#embedded{}) -> #embedded{}.
pause(#embedded{id = Id, resume = none} = Embedded) ->
    Ref = make_ref(),
    self() ! {timeout, Ref, {mixed_choice, Id}},
    Embedded#embedded{resume = Ref};
pause(Embedded) ->
    Embedded.

-spec rest(mixed_choice_role:role(), #embedded{}) -> {ok | done, [message()], role()}.
rest(Core, #embedded{tags = Tags, id = Id, resume = Resume}) ->
    case mixed_choice_peers:take_outbox(mixed_choice_role:peers(Core)) of
        none ->
            seal([], #embedded{core = Core, tags = Tags, id = Id, resume = Resume});
        {Sent, Peers} ->
            seal([Message || {_, Message} <- Sent], #embedded{
                core = mixed_choice_role:set_peers(Peers, Core),
                tags = lists:foldl(fun mixed_choice_peer_tags:sent/2, Tags, Sent),
                id = Id,
                resume = Resume
            })
    end.

-spec seal([message()], #embedded{}) -> {ok | done, [message()], role()}.
seal(Out, #embedded{core = Core} = Embedded) ->
    State = mixed_choice_role:state(Core),
    Role = {?MODULE, State, mixed_choice_sealed:seal(Embedded)},
    case State of
        done -> {done, Out, Role};
        _ -> {ok, Out, Role}
    end.
