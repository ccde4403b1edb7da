%% @private One role in a mixed_choice_host: turns its steps into events, one for each mail.
%%
%% The role moves only as its user is told of the move, so the two always agree on its state. When
%% it has more to tell, it sends itself a reminder.
-module(mixed_choice_host_role).

-export([opened/3, claimed/3, offer/2, accept/1, close/2]).
-export([input/3, send/3, set_timeout/3, info/1]).

-export_type([held/0, ignored/0]).

-include("../session/mixed_choice_wire.hrl").

-compile([inline, {inline_size, 60}]).

-type role() :: mixed_choice_role:role().
-type machine() :: mixed_choice_machine:machine().
-type peers() :: mixed_choice_peers:peers().
-type terms() :: mixed_choice_peers:terms().
-type happening() :: mixed_choice_host_callbacks:happening().
-type ignored() :: [offer | purged | abandoned].
%% A role is `claimed' until its user is told of it, and then `offered'. Meanwhile it keeps the mail
%% of the peers that are already playing, newest first.
%% A role that is `ending' has left its session, and has some last things to tell, oldest first.
-type held() ::
    {claimed | offered, terms(), machine(), peers(), Early :: [tuple()]}
    | {playing, role()}
    | {ending, [happening()], Result :: term(), role()}.
-type told() :: {happening() | none, held() | gone}.

%%% Joining and leaving

-spec opened(machine(), peers(), mixed_choice_wire:key()) -> held().
opened(Machine, Peers, Key) ->
    {playing, new(Machine, Peers, Key)}.

-spec new(machine(), peers(), mixed_choice_wire:key()) -> role().
new(Machine, Peers, Key) ->
    mixed_choice_hosted:new(Machine, Peers, {mixed_choice_peers:wire(Peers), {key, Key}}).

%% The role watches its peers from now on, so that an offer does not outlive its client.
-spec claimed(mixed_choice_wire:wire(), machine(), terms()) -> held().
claimed(Wire, Machine, #request{} = Terms) ->
    {claimed, Terms, Machine, mixed_choice_peers:connect(Wire, Terms, Machine), []};
claimed(Wire, Machine, Terms) ->
    Peers = mixed_choice_peers:connect(Wire, by_pid(Terms, Machine), Machine),
    mixed_choice_claim:accept(Wire, Terms, host, Machine),
    {claimed, Terms, Machine, Peers, []}.

%% A server that was claimed by name may give the name up while the session goes on.
-spec by_pid(terms(), machine()) -> terms().
by_pid(#{session := Session, addresses := Addresses} = Terms, #{description := #{role := Role}}) ->
    Terms#{addresses := Addresses#{Role := mixed_choice_wire:address(self(), Session)}}.

%% A client's request is an offer at once. Any other leader makes its own, when every role has been
%% claimed: see mixed_choice_launch.
-spec offer(ignored(), held()) -> {happening() | none, held()}.
offer(Ignored, {claimed, #request{args = Args}, _, _, _} = Claimed) ->
    offer(Args, Ignored, Claimed);
offer(_, Claimed) ->
    {none, Claimed}.

-spec offer(Args :: term(), ignored(), held()) -> {happening() | none, held()}.
offer(Args, Ignored, {claimed, Terms, Machine, Peers, Early}) ->
    case lists:member(offer, Ignored) of
        true ->
            {none, play(Terms, Machine, Peers, Early)};
        false ->
            #{description := #{protocol := Protocol, role := Role}} = Machine,
            From = mixed_choice_claim:leader(Terms),
            Offer = #{protocol => Protocol, role => Role, from => From, args => Args},
            {{offer, Offer}, {offered, Terms, Machine, Peers, Early}}
    end.

-spec accept(held() | gone) -> held() | gone.
accept({offered, Terms, Machine, Peers, Early}) -> play(Terms, Machine, Peers, Early);
accept(Held) -> Held.

-spec play(terms(), machine(), peers(), Early :: [tuple()]) -> held().
play(Terms, Machine, Peers, Early) ->
    mixed_choice_claim:accept(mixed_choice_peers:wire(Peers), Terms, host, Machine),
    {playing, served(Machine, Peers, Early)}.

-spec served(machine(), peers(), Early :: [tuple()]) -> role().
served(Machine, Peers, Early) ->
    mixed_choice_hosted:defer(Early, new(Machine, Peers, mixed_choice_peers:session(Peers))).

-spec close(Reason :: term(), held() | gone) -> gone.
close(Reason, {playing, Role}) ->
    mixed_choice_hosted:quit(Reason, Role),
    gone;
close(Reason, {_, _, #{description := #{role := Name}}, _, _} = Unanswered) ->
    _ = refuse({declined, Name, Reason}, Unanswered),
    gone;
close(_, _) ->
    gone.

-spec refuse(Reason :: term(), held()) -> peers().
refuse(Reason, {_, Terms, #{description := #{role := Name}}, Peers, _}) ->
    mixed_choice_claim:refuse(mixed_choice_peers:wire(Peers), Terms, Name, Reason),
    mixed_choice_peers:disconnect(Peers).

%%% Mail

-spec input(tuple(), ignored(), held()) -> told().
input(?MESSAGE(_, Tag, Message) = Mail, Ignored, {playing, Before}) ->
    case mixed_choice_hosted:take(Tag, Message, Before) of
        none -> step(mixed_choice_role:input(Mail, Before), Ignored);
        Role -> {{message, Message}, {playing, Role}}
    end;
input(?NOTICE(_, {answer, _, {error, Reason}}), Ignored, {playing, Role}) ->
    step(mixed_choice_hosted:abort(Reason, Role), Ignored);
input(?NOTICE({_, Session} = Key, {answer, Peer, {_, Pid, _}}), Ignored, Held) ->
    input(?NOTICE(Key, {go, #{Peer => mixed_choice_wire:address(Pid, Session)}}), Ignored, Held);
input(?NOTICE(Key, release), Ignored, Held) ->
    input(?NOTICE(Key, {abort, session_stopped}), Ignored, Held);
input(?NOTICE(Key, {abort, Cause}) = Mail, Ignored, {playing, Role}) when not is_pid(Key) ->
    #{description := #{roles := Roles}} = mixed_choice_role:machine(Role),
    case Roles of
        %% With no session process and no third role, it has come from the only peer.
        [_, _] ->
            case mixed_choice_hosted:deserted(Role) of
                true -> {{ended, result(Cause)}, gone};
                false -> step(mixed_choice_hosted:abort(Cause, Role), Ignored)
            end;
        _ ->
            step(mixed_choice_role:input(Mail, Role), Ignored)
    end;
input(Mail, Ignored, {playing, Role}) ->
    step(mixed_choice_role:input(Mail, Role), Ignored);
input(?NOTICE(_, {offer, Found}), Ignored, {claimed, Terms, Machine, Peers, Early}) ->
    Claimed = {claimed, Terms, Machine, mixed_choice_peers:go(Found, Peers), Early},
    offer(maps:get(args, Terms, undefined), Ignored, Claimed);
input(?NOTICE(_, {finished, Peer}), _, {Stage, Terms, Machine, Peers, Early}) ->
    {none, {Stage, Terms, Machine, mixed_choice_peers:gone(Peer, Peers), Early}};
input(Mail, Ignored, {Stage, Terms, Machine, Peers, Early} = Unanswered) ->
    case cause(Mail, Peers) of
        none -> {none, {Stage, Terms, Machine, Peers, [Mail | Early]}};
        Cause -> called_off(Cause, refuse(Cause, Unanswered), Ignored, Unanswered)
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

%% The user hears nothing of a session that it was never offered.
-spec called_off(mixed_choice_reason:cause(), peers(), ignored(), held()) -> told().
called_off(_, _, _, {claimed, _, _, _, _}) ->
    {none, gone};
called_off(Cause, _, _, {offered, _, _, _, []}) ->
    {{ended, result(Cause)}, gone};
called_off(Cause, Peers, Ignored, {offered, _, Machine, _, Early}) ->
    step(mixed_choice_hosted:abort(Cause, served(Machine, Peers, Early)), Ignored).

%% Why some mail calls off a session that has not started.
-spec cause(tuple(), peers()) -> mixed_choice_reason:cause() | none.
cause(?NOTICE(_, {abort, Cause}), _) ->
    Cause;
cause(?DOWN(_, Monitor, Reason), Peers) ->
    case mixed_choice_peers:monitors(Peers) of
        #{Monitor := []} -> {session_failed, mixed_choice_reason:shorten(Reason)};
        #{Monitor := Peer} -> {role_failed, Peer, mixed_choice_reason:shorten(Reason)};
        #{} -> none
    end;
cause(_, _) ->
    none.

-spec step(mixed_choice_role:step(), ignored()) -> told().
step({Status, Before}, Ignored) ->
    {Happening, Role} = happening(Before, Ignored),
    IsOver = Status =:= done orelse (Status =:= idle andalso only_purges(Role, Ignored)),
    case {IsOver, Happening} of
        {true, none} -> ending(ok, Role, Ignored);
        {true, _} -> {Happening, {playing, mixed_choice_role:remind(Role)}};
        {_, none} when Status =:= busy -> step(mixed_choice_role:resume(Role), Ignored);
        _ when Status =:= busy -> {Happening, {playing, mixed_choice_role:remind(Role)}};
        _ -> {Happening, {playing, Role}}
    end;
step({abort, Cause, Role}, Ignored) ->
    case has_finished(Role) of
        true -> ending(ok, Role, Ignored);
        false -> ending(result(Cause), Role, Ignored)
    end;
step({stop, {shutdown, Cause}, Role}, Ignored) ->
    ending({error, Cause}, Role, Ignored);
step({stop, Reason, Role}, Ignored) ->
    ending({error, {role_failed, mixed_choice_role:name(Role), Reason}}, Role, Ignored).

-spec result(mixed_choice_reason:cause()) -> {error, term()}.
result(session_stopped) -> {error, stopped};
result(Cause) -> {error, Cause}.

%% A finished role would stay for the losers that are still on their way.
-spec only_purges(role(), ignored()) -> boolean().
only_purges(Role, Ignored) -> has_finished(Role) andalso lists:member(purged, Ignored).

-spec has_finished(role()) -> boolean().
has_finished(Role) -> mixed_choice_role:state(Role) =:= done.

-spec happening(role(), ignored()) -> {happening() | none, role()}.
happening(Role, Ignored) ->
    case mixed_choice_role:data(Role) of
        [] -> {none, Role};
        [_] = One -> {hd(wanted(One, Ignored) ++ [none]), mixed_choice_role:set_data([], Role)}
    end.

-spec wanted([happening()], ignored()) -> [happening()].
wanted(All, Ignored) -> [It || It <- All, not lists:member(element(1, It), Ignored)].

%% After a failure, the reminder lets the messages now in the mailbox be purged before the end.
-spec ending(ok | {error, term()}, role(), ignored()) -> told().
ending(Result, Before, Ignored) ->
    Reason =
        case Result of
            {error, {role_failed, _, Why}} -> Why;
            _ -> Result
        end,
    Role = mixed_choice_hosted:close(Reason, Before),
    Purged = mixed_choice_role:data(Role),
    case lists:member(purged, Ignored) orelse {Result, Purged} =:= {ok, []} of
        true ->
            {{ended, Result}, gone};
        false ->
            Reminded = mixed_choice_role:remind(mixed_choice_role:set_data([], Role)),
            {none, {ending, lists:reverse(Purged), Result, Reminded}}
    end.

%%% What the user does

%% A session that is over, though the user has yet to hear so, checks a send and then drops it.
-spec send(term(), term(), held() | gone) -> held() | {error, term()}.
send(To, Message, {playing, Before}) ->
    case mixed_choice_hosted:send(To, Message, Before) of
        {error, _} = Error -> Error;
        Role -> {playing, Role}
    end;
send(To, Message, {ending, Last, Result, Before}) ->
    Unheard = mixed_choice_peers:unconnected(mixed_choice_role:name(Before)),
    case mixed_choice_hosted:send(To, Message, mixed_choice_role:set_peers(Unheard, Before)) of
        {error, _} = Error ->
            Error;
        Role ->
            Peers = mixed_choice_role:peers(Before),
            {ending, Last, Result, mixed_choice_role:set_peers(Peers, Role)}
    end;
send(_, _, Held) ->
    unplayable(Held).

-spec set_timeout(timeout(), Content :: term(), held() | gone) -> held() | {error, term()}.
set_timeout(Time, Content, {playing, Role}) ->
    Timeout = [{state_timeout, Time, Content} || mixed_choice_role:state(Role) =/= done],
    {playing, mixed_choice_hosted:act({keep_state_and_data, Timeout}, Role)};
set_timeout(_, _, {ending, _, _, _} = Ending) ->
    Ending;
set_timeout(_, _, Held) ->
    unplayable(Held).

-spec unplayable(held() | gone) -> {error, not_accepted | no_session}.
unplayable({offered, _, _, _, _}) -> {error, not_accepted};
unplayable(_) -> {error, no_session}.

-spec info(held()) -> mixed_choice:info() | none.
info({offered, _, #{description := #{role := Name}} = Machine, _, _}) ->
    Unstarted = new(Machine, mixed_choice_peers:unconnected(Name), self()),
    (mixed_choice_role:info(Unstarted))#{state := joining, allowed := []};
info({playing, Role}) ->
    mixed_choice_role:info(Role);
info({ending, _, _, Role}) ->
    mixed_choice_role:info(Role);
info({claimed, _, _, _, _}) ->
    none.
