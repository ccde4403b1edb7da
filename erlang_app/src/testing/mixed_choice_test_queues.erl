%% @private What is on its way between scheduled processes, and what may arrive next.
%%
%% Each pair of them has a FIFO lane. What a callback has sent to its own process is in that
%% mailbox already, so nothing that set out later may overtake it. Stamps tell what is later.
-module(mixed_choice_test_queues).

-export([new/0, stamp/0, post/4, fronts/1, take/3, take_back/4, drop/3]).
-export([count_mail/3, read_mail/2, may_arrive/3]).

-export_type([queues/0, stamp/0]).

-type actor() :: mixed_choice_test_network:actor().
-type input() :: {To :: term(), Mail :: term()}.
-type stamp() :: integer().

-record(queues, {
    %% Empty lanes are dropped.
    lanes = #{} :: #{{From :: actor(), To :: actor()} => queue:queue({stamp(), input()})},
    %% When each message in a role's real mailbox was first seen, oldest first.
    mail = #{} :: #{actor() => [stamp()]}
}).

-opaque queues() :: #queues{}.

-spec new() -> queues().
new() -> #queues{}.

-spec stamp() -> stamp().
stamp() -> erlang:unique_integer([monotonic]).

-spec post(actor(), actor(), input(), queues()) -> queues().
post(From, To, Input, #queues{lanes = Lanes} = Queues) ->
    Lane = maps:get({From, To}, Lanes, queue:new()),
    Queues#queues{lanes = Lanes#{{From, To} => queue:in({stamp(), Input}, Lane)}}.

%% The lanes that are not empty, each with the stamp of its first input.
-spec fronts(queues()) -> [{From :: actor(), To :: actor(), stamp()}].
fronts(#queues{lanes = Lanes}) ->
    [{From, To, element(1, queue:get(Lane))} || {{From, To}, Lane} <- maps:to_list(Lanes)].

-spec take(actor(), actor(), queues()) -> {input(), queues()}.
take(From, To, #queues{lanes = Lanes} = Queues) ->
    {{value, {_, Input}}, Rest} = queue:out(map_get({From, To}, Lanes)),
    {Input, Queues#queues{lanes = store({From, To}, Rest, Lanes)}}.

%% Takes out the last mail of a lane, if it set out after a moment.
-spec take_back(actor(), actor(), stamp(), queues()) -> {Mail :: term(), queues()} | none.
take_back(From, To, Moment, #queues{lanes = Lanes} = Queues) ->
    case queue:out_r(maps:get({From, To}, Lanes, queue:new())) of
        {{value, {Stamp, {_, Mail}}}, Rest} when Stamp > Moment ->
            {Mail, Queues#queues{lanes = store({From, To}, Rest, Lanes)}};
        _ ->
            none
    end.

-spec store({actor(), actor()}, queue:queue(), Lanes) -> Lanes when Lanes :: map().
store(Pair, Lane, Lanes) ->
    case queue:is_empty(Lane) of
        true -> maps:remove(Pair, Lanes);
        false -> Lanes#{Pair := Lane}
    end.

%% Takes out the mail for an actor that passes a test.
-spec drop(actor(), fun((term()) -> boolean()), queues()) -> {[term()], queues()}.
drop(Actor, Test, #queues{lanes = Lanes} = Queues) ->
    Drop = fun({Pair, Lane}, {Dropped, Left}) ->
        {Out, In} = lists:partition(fun({_, {_, Mail}}) -> Test(Mail) end, queue:to_list(Lane)),
        {Dropped ++ [Mail || {_, {_, Mail}} <- Out], store(Pair, queue:from_list(In), Left)}
    end,
    Own = lists:keysort(1, [Lane || {{_, To}, _} = Lane <- maps:to_list(Lanes), To =:= Actor]),
    {Dropped, Left} = lists:foldl(Drop, {[], Lanes}, Own),
    {Dropped, Queues#queues{lanes = Left}}.

%% Notes the length of a role's mailbox. It is shorter if a callback has received from it.
-spec count_mail(actor(), non_neg_integer(), queues()) -> queues().
count_mail(Actor, 0, #queues{mail = Mail} = Queues) ->
    Queues#queues{mail = maps:remove(Actor, Mail)};
count_mail(Actor, Length, #queues{mail = Mail} = Queues) ->
    Seen = lists:sublist(maps:get(Actor, Mail, []), Length),
    Queues#queues{mail = Mail#{Actor => Seen ++ lists:duplicate(Length - length(Seen), stamp())}}.

-spec read_mail(actor(), queues()) -> queues().
read_mail(Actor, #queues{mail = Mail} = Queues) ->
    case Mail of
        #{Actor := [_ | Later]} -> Queues#queues{mail = Mail#{Actor := Later}};
        #{} -> Queues
    end.

%% Whether something that set out at a moment could be ahead of a role's mail.
-spec may_arrive(actor(), stamp(), queues()) -> boolean().
may_arrive(Actor, Stamp, #queues{mail = Mail}) ->
    case Mail of
        #{Actor := [Oldest | _]} -> Stamp < Oldest;
        #{} -> true
    end.
