%% @private The scheduler's choices, all drawn from one seed.
%%
%% Even odds at every step would end nearly every loop in its first rounds, and would seldom let
%% one message fall far behind. So each run first draws a character of its own: how long it stays
%% on time, how hasty its timeouts are after that, and which of its roles and links are slow.
-module(mixed_choice_test_random).

-export([new/2, choose/4, moment/1, weighted/2, weight/2]).

-export_type([random/0]).

%% Calm spells and kills fall within this many messages or steps of the start.
-define(HORIZON, 400).

-record(random, {
    seed :: integer(),
    rand :: rand:state(),
    %% No timeout fires early until this many messages have been taken or purged.
    calm :: non_neg_integer() | infinity,
    %% After that, the chance of it at each step.
    haste :: float()
}).

-opaque random() :: #random{}.

-spec new(integer(), OnTime :: boolean()) -> random().
new(Seed, OnTime) ->
    {Kind, Rand1} = rand:uniform_s(2, rand:seed_s(exsss, Seed)),
    {Spell, Rand2} = scale_free(Rand1),
    {Haste, Rand} = rand:uniform_s(4, Rand2),
    Calm =
        case {OnTime, Kind} of
            {true, _} -> infinity;
            {false, 1} -> 0;
            {false, 2} -> Spell
        end,
    #random{seed = Seed, rand = Rand, calm = Calm, haste = element(Haste, {0.6, 0.4, 0.15, 0.03})}.

%% Picks one of the steps that are ready, or else a timeout that overtakes them all.
-spec choose([Step, ...], [Step], Messages :: non_neg_integer(), random()) -> {Step, random()}.
choose(Ready, Timeouts, Messages, #random{seed = Seed, calm = Calm, haste = Haste} = Random) ->
    {Luck, Rand1} = rand:uniform_s(Random#random.rand),
    {Point, Rand} = rand:uniform_s(Rand1),
    Steps =
        case Timeouts =/= [] andalso Messages >= Calm andalso Luck < Haste of
            true -> Timeouts;
            false -> Ready
        end,
    {weighted([{weight(Seed, Step), Step} || Step <- Steps], Point), Random#random{rand = Rand}}.

%% The step at which something happens that half of all runs go without.
-spec moment(random()) -> {non_neg_integer() | never, random()}.
moment(Random) ->
    {Side, Rand1} = rand:uniform_s(2, Random#random.rand),
    {Step, Rand} = scale_free(Rand1),
    {element(Side, {Step, never}), Random#random{rand = Rand}}.

%% As likely to be from 1 to 10 as from 10 to 100, since the length of a run is not known.
-spec scale_free(rand:state()) -> {non_neg_integer(), rand:state()}.
scale_free(Rand0) ->
    {Power, Rand} = rand:uniform_s(Rand0),
    {trunc(math:pow(?HORIZON, Power)) - 1, Rand}.

%% How much a run favours something, from its start to its end.
-spec weight(Seed :: integer(), term()) -> pos_integer().
weight(Seed, Thing) ->
    element(1 + erlang:phash2({Thing, Seed}, 4), {1, 5, 5, 25}).

%% The item at a point from 0 to 1 along the weights.
-spec weighted([{pos_integer(), Item}, ...], float()) -> Item.
weighted(Items, Point) ->
    at(Point * lists:sum([Weight || {Weight, _} <- Items]), Items).

-spec at(float(), [{pos_integer(), Item}, ...]) -> Item.
at(Point, [{Weight, Item} | Items]) when Point < Weight; Items =:= [] -> Item;
at(Point, [{Weight, _} | Items]) -> at(Point - Weight, Items).
