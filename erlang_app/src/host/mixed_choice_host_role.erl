%% @private One role in a mixed_choice_host: turns its steps into events, one for each piece of mail.
%%
%% The role moves only as its user is told of the move, so the two always agree on its state. When it
%% has more to tell, it sends itself a reminder.
-module(mixed_choice_host_role).

-export([opened/3, offered/4, accept/1, decline/2, input/3, act/2, close/1, info/1]).

-export_type([held/0, ignored/0]).

-include("../session/mixed_choice_wire.hrl").

-type role() :: mixed_choice_role:role().
-type happening() :: mixed_choice_host_callbacks:happening().
-type ignored() :: [purged | abandoned].
%% A role that is `ending' has left its session, and has some last things to tell, oldest first.
-type held() ::
    {playing, role()}
    | {offered, mixed_choice_peers:terms(), role()}
    | {ending, [happening()], Result :: term(), role()}.

%%% Starting

-spec opened(mixed_choice_machine:machine(), mixed_choice_peers:peers(), mixed_choice_wire:key()) ->
    held().
opened(Machine, Peers, Key) ->
    {playing, remind_if_done(start(Machine, Peers, Key))}.

%% The role watches its peers from now on, so that an offer does not outlive its client.
-spec offered(
    mixed_choice_wire:wire(),
    mixed_choice_machine:machine(),
    mixed_choice_peers:terms(),
    mixed_choice_wire:key()
) -> held().
offered(Wire, Machine, #{addresses := Addresses} = Terms, Session) ->
    Peers = mixed_choice_peers:connect(Wire, Terms, Machine),
    case is_reference(Session) andalso map_size(Addresses) =:= 2 of
        true -> {offered, Terms, start(Machine, Peers, Session)};
        false -> {offered, Terms, start(Machine, mixed_choice_peers:hold_mail(Peers), Session)}
    end.

-spec start(mixed_choice_machine:machine(), mixed_choice_peers:peers(), mixed_choice_wire:key()) ->
    role().
start(Machine, Peers, Key) ->
    {ok, Plan, New} = mixed_choice_role:new(Machine, []),
    Clock = {mixed_choice_peers:wire(Peers), {key, Key}},
    {_, Role} = mixed_choice_role:start(Plan, Peers, Clock, [], New),
    Role.

-spec accept(held()) -> held().
accept({offered, Terms, Role}) ->
    mixed_choice_claim:accept(wire(Role), Terms, host, mixed_choice_role:machine(Role)),
    {playing, remind_if_done(Role)};
accept(Held) ->
    Held.

-spec decline(Reason :: term(), held()) -> ok.
decline(Reason, {offered, Terms, Role}) ->
    Name = mixed_choice_role:name(Role),
    mixed_choice_claim:refuse(wire(Role), Terms, Name, {declined, Name, Reason}),
    _ = mixed_choice_peers:disconnect(mixed_choice_role:peers(Role)),
    ok;
decline(Reason, {playing, Role}) ->
    _ = mixed_choice_ending:close({{shutdown, Reason}, Reason}, Role),
    ok;
decline(_, {ending, _, _, _}) ->
    ok.

-spec close(held()) -> ok.
close(Held) -> decline(closed, Held).

%%% Playing

-spec input(tuple(), ignored(), held()) -> {happening() | none, held() | gone}.
input(?NOTICE(Key, release), Ignored, Held) ->
    input(?NOTICE(Key, {abort, session_stopped}), Ignored, Held);
input(Mail, Ignored, {playing, Role}) ->
    step(mixed_choice_role:input(Mail, Role), Ignored);
%% Before it is accepted, a role has no mail but the news that its session is off.
input(Mail, Ignored, {offered, Terms, Before}) ->
    case step(mixed_choice_role:input(Mail, Before), Ignored) of
        {none, {playing, Role}} -> {none, {offered, Terms, Role}};
        %% Its only peer has died, and might have been excused.
        {_, {playing, Role}} -> step({abort, session_stopped, Role}, Ignored);
        Over -> Over
    end;
input(?MESSAGE(_, _, Message), Ignored, {ending, Last, Result, Role}) ->
    More = [{purged, Message} || element(2, Message) =/= '$notice'],
    {none, {ending, Last ++ wanted(More, Ignored), Result, Role}};
input(?NOTICE(_, resume), _, {ending, [], Result, _}) ->
    {{ended, Result}, gone};
input(?NOTICE(_, resume), _, {ending, [Next | Last], Result, Role}) ->
    mixed_choice_peers:tell_self(resume, mixed_choice_role:peers(Role)),
    {Next, {ending, Last, Result, Role}};
input(_, _, Ending) ->
    {none, Ending}.

-spec step(mixed_choice_role:step(), ignored()) -> {happening() | none, held()}.
step({Status, Before}, Ignored) ->
    {Happening, Role} = happening(Before, Ignored),
    case Status of
        done -> {Happening, ending(ok, Role, Ignored)};
        busy -> {Happening, {playing, mixed_choice_role:remind(Role)}};
        idle -> {Happening, idle(Role, Ignored)}
    end;
step({abort, session_stopped, Role}, Ignored) ->
    {none, ending({error, stopped}, Role, Ignored)};
step({abort, Cause, Role}, Ignored) ->
    {none, ending({error, Cause}, Role, Ignored)};
step({stop, {shutdown, Cause}, Role}, Ignored) ->
    {none, ending({error, Cause}, Role, Ignored)};
step({stop, Reason, Role}, Ignored) ->
    {none, ending({error, {role_failed, mixed_choice_role:name(Role), Reason}}, Role, Ignored)}.

%% A finished role stays only to purge.
-spec idle(role(), ignored()) -> held().
idle(Role, Ignored) ->
    case
        mixed_choice_role:state(Role) =:= done andalso lists:member(purged, Ignored) andalso
            not mixed_choice_peers:is_joining(mixed_choice_role:peers(Role))
    of
        true -> ending(ok, Role, Ignored);
        false -> {playing, Role}
    end.

-spec happening(role(), ignored()) -> {happening() | none, role()}.
happening(Role, Ignored) ->
    case mixed_choice_role:data(Role) of
        [] -> {none, Role};
        One -> {hd(wanted(One, Ignored) ++ [none]), mixed_choice_role:set_data([], Role)}
    end.

-spec wanted([happening()], ignored()) -> [happening()].
wanted([{message, _}] = Message, _) -> Message;
wanted(All, Ignored) -> [It || It <- All, not lists:member(element(1, It), Ignored)].

-spec ending(ok | {error, term()}, role(), ignored()) -> held().
ending(Result, Before, Ignored) ->
    Reason =
        case Result of
            {error, {role_failed, _, Why}} -> Why;
            _ -> Result
        end,
    {none, Role} = mixed_choice_ending:close({{shutdown, Reason}, Reason}, Before),
    Last = wanted(lists:reverse(mixed_choice_role:data(Role)), Ignored),
    {ending, Last, Result, mixed_choice_role:remind(mixed_choice_role:set_data([], Role))}.

%% Carries out what the user does, as if a callback had returned it. A session that is over, though
%% the user has yet to hear so, still checks a send, and then drops it.
-spec act({send, mixed_choice:role(), tuple()} | {state_timeout, timeout(), term()}, held()) ->
    {ok, held()} | {error, term()}.
act(Act, {playing, Before}) ->
    case mixed_choice_role:act(result(Act, Before), Before) of
        {idle, Role} -> {ok, {playing, remind_if_done(Role)}};
        {_, Role} -> {ok, {playing, mixed_choice_role:remind(Role)}};
        {stop, {Kind, Details}, _} -> {error, {Kind, violation(Details, Before)}}
    end;
act({send, _, _} = Send, {ending, Last, Result, Before}) ->
    Unheard = mixed_choice_peers:unconnected(mixed_choice_role:name(Before)),
    case act(Send, {playing, mixed_choice_role:set_peers(Unheard, Before)}) of
        {ok, {playing, Role}} ->
            Peers = mixed_choice_role:peers(Before),
            {ok, {ending, Last, Result, mixed_choice_role:set_peers(Peers, Role)}};
        Error ->
            Error
    end;
act(_, {ending, _, _, _} = Ending) ->
    {ok, Ending};
act(_, {offered, _, _}) ->
    {error, not_accepted}.

-spec result(tuple(), role()) -> term().
result({send, To, Message}, Role) ->
    {send, To, erlang:insert_element(1, Message, mixed_choice_role:name(Role)), [], []};
result(Timeout, Role) ->
    {keep_state_and_data, [Timeout || mixed_choice_role:state(Role) =/= done]}.

-spec remind_if_done(role()) -> role().
remind_if_done(Role) ->
    case mixed_choice_role:state(Role) of
        done -> mixed_choice_role:remind(Role);
        _ -> Role
    end.

%% In the user's terms, which have no callback.
-spec violation(map(), role()) -> map().
violation(Details, Role) ->
    #{protocol := Protocol, allowed := Allowed} = mixed_choice_role:info(Role),
    (maps:without([callback, event], Details))#{protocol => Protocol, allowed => Allowed}.

-spec info(held()) -> mixed_choice:info().
info(Held) -> mixed_choice_role:info(element(tuple_size(Held), Held)).

-spec wire(role()) -> mixed_choice_wire:wire().
wire(Role) -> mixed_choice_peers:wire(mixed_choice_role:peers(Role)).
